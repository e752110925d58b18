"""Reading TOML files into tables of settings, with every fault named."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.tables.text import closest, listing, read_text

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """The contents of a TOML file, in any encoding."""
    try:
        return tomllib.loads(read_text(path, notes))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = 'Write key = value, each key once, with text in "straight quotes" and numbers like 1234.5'
        raise InputError(Fault(path.name, f"it is not valid TOML: {error}", cure)) from None


def validate(model: type[Model], raw: Mapping[str, Any], file: str, findings: Findings) -> Model | None:
    """`raw` as a `model`; or None, with a fault in `findings` for every key that is wrong."""
    remaining, valid = copy.deepcopy(dict(raw)), True
    while True:
        try:
            result = model.model_validate(remaining)
            return result if valid else None
        except ValidationError as error:
            details, valid = error.errors(), False
        findings.faults.extend(_fault(model, detail, file) for detail in details)
        # A misspelt key keeps pydantic from checking its table as a whole, so look again without it.
        unknown = [detail["loc"] for detail in details if detail["type"] == "extra_forbidden"]
        if not unknown or not all(_remove(remaining, place) for place in unknown):
            return None


def _fault(model: type[BaseModel], detail: Mapping[str, Any], file: str) -> Fault:
    key = "".join(f" (item {part + 1})" if isinstance(part, int) else f".{part}" for part in detail["loc"])
    key = key.removeprefix(".")
    if detail["type"] == "extra_forbidden":
        return Fault(file, f"{key} is not a setting", _nearest_setting(model, detail["loc"]))
    if detail["type"] == "missing":
        return Fault(file, f"{key} is missing", "Add it")
    reason = "it must be a [table]" if detail["type"] == "model_type" else detail["msg"]
    reason = reason.removeprefix("Value error, ").replace("Input should", "it must").replace("tuple", "list")
    value = "" if isinstance(detail["input"], dict) else f" = {str(detail['input'])[:80]}"
    return Fault(file, f"{key or 'the file'}{value}: {reason.rstrip('.')}", "Correct it")


def _nearest_setting(model: type[BaseModel], place: tuple[str | int, ...]) -> str:
    *tables, name = (part for part in place if isinstance(part, str))
    keys = _keys(model)
    siblings = [key[-1] for key in keys if list(key[:-1]) == tables]
    homes = [key[:-1] for key in keys if key[-1] == name]
    if homes and not closest(name, siblings, cutoff=0.9):
        return "Move it " + " or ".join(
            f"under [{'.'.join(home)}]" if home else "to the top" for home in homes
        )
    if near := closest(name, siblings):
        return f"The nearest valid one is {'.'.join([*tables, near])}"
    if near := closest(name, [key[-1] for key in keys], cutoff=0.75):
        return f"The nearest valid one is {'.'.join(next(key for key in keys if key[-1] == near))}"
    return f"Remove it, or use one of {listing(siblings, most=20)}" if siblings else "Remove it"


def _keys(model: type[BaseModel], within: tuple[type, ...] = ()) -> list[tuple[str, ...]]:
    keys: list[tuple[str, ...]] = []
    for name, field in model.model_fields.items():
        keys.append((field.alias or name,))
        kinds: tuple[Any, ...] = field.annotation, *get_args(field.annotation)
        for kind in kinds:
            is_table = isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel)
            if is_table and within.count(kind) < 2:  # a table may nest in itself; follow it once
                keys.extend((field.alias or name, *inner) for inner in _keys(kind, (*within, kind)))
    return keys


def _remove(raw: Any, place: tuple[str | int, ...]) -> bool:
    try:
        for part in place[:-1]:
            raw = raw[part]
        del raw[place[-1]]
    except (LookupError, TypeError):
        return False
    return True
