"""Reading `instance.toml`."""

import json
import re
from pathlib import Path
from typing import Any

from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.instance.settings import FORMAT, Horizon, Settings
from evac_pyomo.tables.notes import Note, as_notes, caution, from_record
from evac_pyomo.tables.text import read_text
from evac_pyomo.tables.toml_file import read_toml, validate

FILE, NOTES = "instance.toml", "notes.json"


def read_settings(folder: Path, findings: Findings) -> tuple[Settings | None, Horizon | None]:
    """An instance's settings, and its horizon, which the tables need even if other settings are wrong."""
    try:
        raw = read_toml(folder / FILE, findings.notes)
    except InputError as error:
        findings.faults.extend(error.faults)
        return None, None
    _check_format(raw.pop("format", None), findings)
    notes = raw.pop("notes", [])
    notes = [notes] if isinstance(notes, str) else notes
    if isinstance(notes, list) and all(isinstance(note, str) for note in notes):
        coded = _coded_notes(folder / NOTES, findings)
        findings.notes[:0] = as_notes(coded.get(note, note) for note in notes)
    else:
        findings.faults.append(Fault(FILE, "notes is not a list of texts", 'Write notes = ["…", "…"]'))
    settings = validate(Settings, raw, FILE, findings)
    if settings:
        return settings, settings.horizon
    sound = not any("horizon" in str(fault) for fault in findings.faults)
    return None, Horizon(**raw.get("horizon", {})) if sound else _periods_alone(raw.get("horizon"))


def _coded_notes(path: Path, findings: Findings) -> dict[str, Note]:
    """By their lines in `instance.toml`, which alone says what notes there are."""
    try:
        records = json.loads(read_text(path)) if path.is_file() else []
        return {note: note for note in map(from_record, records)}
    except (ValueError, KeyError, TypeError):
        problem = f"{NOTES} is not laid out as `build` writes it, so some cautions may show only as warnings."
        findings.notes += caution("notes_unread", problem)
        return {}


def _periods_alone(horizon: Any) -> Horizon | None:
    """What the tables need of a faulty `[horizon]`, if that much of it is sound."""
    if not isinstance(horizon, dict) or "periods" not in horizon:
        return None
    last = horizon.get("order_periods", horizon["periods"])
    lenient = {"periods": horizon["periods"], "order_periods": last, "period_hours": 1, "step_minutes": 60}
    return validate(Horizon, lenient, FILE, Findings())


def _check_format(given: Any, findings: Findings) -> None:
    number = re.fullmatch(r"\d+(\.\d+)?", str(given))
    if number and float(number[0]) > FORMAT:
        # Raised alone: what else is wrong cannot be judged by the rules of this format.
        problem = f"format = {given} is newer than this version of evac-pyomo, which reads format {FORMAT}"
        raise InputError(Fault(FILE, problem, "Upgrade evac-pyomo"))
    if not number or float(number[0]) != FORMAT:
        problem = "format is missing" if given is None else f"format = {given!r} is not a known format"
        findings.faults.append(Fault(FILE, problem, f"Begin the file with format = {FORMAT}"))
