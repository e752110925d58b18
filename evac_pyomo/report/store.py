"""A result as a folder: written whole or not at all, and read back whole."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np

from evac_pyomo.costs.road_details import RoadDetails
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.hedging.consensus import Iteration
from evac_pyomo.instance.orders import write_policy
from evac_pyomo.instance.read import read_instance
from evac_pyomo.instance.tree import Tree
from evac_pyomo.instance.write import write_instance_files
from evac_pyomo.launcher import is_leader
from evac_pyomo.report.files import write_views
from evac_pyomo.report.summary import FORMAT, summarise
from evac_pyomo.solve.result import Outcome, Result, SolveRecord, ZoneDetails
from evac_pyomo.tables.output import atomic_folder

SUMMARY, DETAILS, INSTANCE = "summary.json", "details.npz", "instance"


def write_result(result: Result, folder: str | Path) -> None:
    """Write `folder` whole or not at all. It must be new, empty, or an earlier result.

    Under `mpiexec` only the first rank writes.
    """
    if not is_leader():
        return
    with atomic_folder(folder, "result") as staging:
        write_result_files(result, staging)
        write_views(result, staging)


def write_result_files(result: Result, folder: Path) -> None:
    """Those that `read_result` needs, and the policy."""
    write_instance_files(result.instance, folder / INSTANCE)
    write_policy(folder / "policy.csv", result.instance, result.outcome.order_period)
    (folder / SUMMARY).write_text(json.dumps(summarise(result), indent=2) + "\n", encoding="utf-8")
    np.savez_compressed(folder / DETAILS, **_arrays(result))


def read_result(folder: str | Path) -> Result:
    """The result that `solve` or `evaluate` wrote to a folder."""
    folder = Path(folder).expanduser()
    with (
        stored_summary(folder, (DETAILS, INSTANCE), "solve or evaluate") as summary,
        np.load(folder / DETAILS) as stored,
    ):
        return _assembled(folder, summary, dict(stored))


@contextmanager
def stored_summary(
    folder: Path, others: tuple[str, str], command: str, newest: int = FORMAT
) -> Iterator[dict[str, Any]]:
    """The first of the `others` holds arrays, which the block reads."""
    for name in (SUMMARY, *others):
        if not (folder / name).exists():
            raise InputError(Fault(str(folder), f"there is no {name}", f"Give a folder that {command} wrote"))
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
        if summary["format"] > newest:
            problem = f"its format is {summary['format']}, and this version reads up to {newest}"
            raise InputError(Fault(str(folder / SUMMARY), problem, "Upgrade evac-pyomo"))
        yield summary
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        BadZipFile,
        ZlibError,
    ) as error:
        problem = f"{SUMMARY} or {others[0]} is damaged ({type(error).__name__}: {error})"
        raise InputError(Fault(str(folder), problem, "Make it again, or restore them from a copy")) from None


def _arrays(result: Result) -> dict[str, Any]:
    parts: dict[str, Any] = {
        "policy": result.outcome,
        "zones": result.zone_details,
        "roads": result.road_details,
    }
    arrays = {"tree": result.tree.node, "traffic_gaps": result.traffic_gaps}
    for prefix, part in (parts | dict(result.baseline_outcomes)).items():
        if part is not None:
            arrays |= {
                f"{prefix}.{field.name}": getattr(part, field.name)
                for field in fields(part)
                if getattr(part, field.name) is not None
            }
    return arrays


def _assembled(folder: Path, summary: dict[str, Any], arrays: dict[str, np.ndarray]) -> Result:
    def part(kind: Any, prefix: str) -> Any:
        names = {field.name: f"{prefix}.{field.name}" for field in fields(kind)}
        return kind(**{name: arrays[key] for name, key in names.items() if key in arrays})

    instance = read_instance(folder / INSTANCE)
    roads = part(RoadDetails, "roads") if "roads.load" in arrays else None
    fits = arrays["zones.departures"].shape == instance.scenarios.wind_ms.shape
    if not fits or (roads and roads.load.shape[1] != len(instance.network.tail)):
        raise InputError(
            Fault(str(folder / INSTANCE), "it is not the instance that was solved", "Solve it again")
        )
    return Result(
        instance,
        Tree(arrays["tree"]),
        part(Outcome, "policy"),
        part(ZoneDetails, "zones"),
        roads,
        arrays["traffic_gaps"],
        {name: part(Outcome, name) for name in summary["baselines"]},
        {name: summary[name] for name in ("evaluator", "behaviour")},
        _record(summary) if "method" in summary else None,
    )


def _record(summary: dict[str, Any]) -> SolveRecord:
    stored = {field.name: summary[field.name] for field in fields(SolveRecord) if field.name in summary}
    stored["history"] = tuple(Iteration(**iteration) for iteration in stored["history"])
    stored["lower_bound"] = -math.inf if stored["lower_bound"] is None else stored["lower_bound"]
    stages = stored.get("stages", {})
    stored["stages"] = {name: math.inf if value is None else value for name, value in stages.items()}
    return SolveRecord(**stored)
