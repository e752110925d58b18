"""A plan as a folder: written whole or not at all, and read back whole."""

import hashlib
import json
from dataclasses import asdict, astuple, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.planning.level_table import TEXTS
from evac_pyomo.planning.plan import Decision, Plan, PlanRecord, Previous
from evac_pyomo.planning.sampler import Approach
from evac_pyomo.policies.branches import AdvisoryTree, BranchPolicy, Condition, Split
from evac_pyomo.policies.features import Spread
from evac_pyomo.policies.stored_triggers import StoredTriggers
from evac_pyomo.report.branch_words import branch_rows
from evac_pyomo.report.files import write_decision_views, write_plan_views
from evac_pyomo.report.store import SUMMARY, read_result, stored_summary, write_result_files
from evac_pyomo.report.summary import without_nan
from evac_pyomo.report.support import support_summary
from evac_pyomo.report.warnings import plan_warnings
from evac_pyomo.storm.advisories import Landmark
from evac_pyomo.tables.output import atomic_folder, is_as_written

KIND, TRIGGERS, EXAMPLES = "plan", "triggers.npz", "examples"
BY_ZONE = ("unit_of_zone", "danger_chances", "order_chances")
TABLES = ("watches", "alternatives", "forecast")  # plans that were stored without them have none
FORMAT = 2  # a plan of format 1 has regressions in place of the tree


def write_decision(decision: Decision, folder: str | Path) -> None:
    """The advice alone, for `write_plan` to complete. An earlier plan in the folder is left until then."""
    if not (Path(folder).expanduser() / TRIGGERS).exists():
        with atomic_folder(folder, KIND) as staging:
            write_decision_views(decision, staging)


def write_plan(plan: Plan, folder: str | Path) -> None:
    """Write `folder` whole or not at all. It must be new, empty, or an earlier plan."""
    arrays = _arrays(plan.triggers) | vars(plan.spread) | {name: getattr(plan, name) for name in BY_ZONE}
    with atomic_folder(folder, KIND) as staging:
        (staging / SUMMARY).write_text(json.dumps(_summary(plan), indent=2) + "\n", encoding="utf-8")
        np.savez_compressed(staging / TRIGGERS, too_late=plan.decision.too_late, **arrays)
        write_result_files(plan.examples, staging / EXAMPLES)
        write_plan_views(plan, staging)


def holds_plan(folder: str | Path) -> bool:
    return any((Path(folder).expanduser() / name).exists() for name in (TRIGGERS, EXAMPLES, "orders_now.csv"))


def read_plan(folder: str | Path) -> Plan:
    """The plan that `plan` wrote to a folder."""
    folder = Path(folder).expanduser()
    with (
        stored_summary(folder, (TRIGGERS, EXAMPLES), "plan", FORMAT) as summary,
        np.load(folder / TRIGGERS) as arrays,
    ):
        record = {field.name: summary[field.name] for field in fields(PlanRecord) if field.name in summary}
        record["approach"] = Approach(**record["approach"])
        plan = Plan(
            PlanRecord(**record),
            StoredTriggers.of(arrays) if "excess" in arrays else _policy(arrays),
            Spread(arrays["mean"], arrays["covariance"]),
            strategies=pd.DataFrame.from_dict(summary["strategies"], "index", float).rename_axis("strategy"),
            counties=_counties(summary["counties"]),
            previous=summary["previous"] and _previous(summary["previous"]),
            examples=read_result(folder / EXAMPLES),
            levels=_levels(summary.get("levels", [])),
            **{name: pd.DataFrame(summary.get(name, [])) for name in TABLES},
            too_late=arrays.get("too_late"),
            **{name: arrays[name] for name in BY_ZONE},
        )
    people_now = (
        plan.instance.zones.people[plan.now].sum() if len(plan.now) == len(plan.instance.zones.ids) else None
    )
    is_unswapped = summary.get("triggers_sha256") in (None, _digest(plan.triggers)) and is_as_written(
        folder, TRIGGERS
    )
    if people_now is not None and not (is_unswapped and np.isclose(people_now, summary["people_now"])):
        raise InputError(
            Fault(
                str(folder / TRIGGERS),
                "it is not this plan's own",
                "Put back the one that was written with it, or plan again",
            )
        )
    if len(plan.unit_of_zone) != len(plan.instance.zones.ids):
        raise InputError(
            Fault(str(folder / EXAMPLES), "its zones are not those of the triggers", "Plan again")
        )
    return plan


def _arrays(policy: BranchPolicy | StoredTriggers) -> dict[str, Any]:
    """The first is the one that `summary.json` holds a digest of."""
    if isinstance(policy, StoredTriggers):
        return dict(policy.arrays)
    name, *place = astuple(policy.tree.landmark)
    splits = np.reshape([(branch, *condition) for branch, condition in policy.tree.splits], (-1, 6)).astype(
        float
    )
    tree = {"splits": splits, "landmark": name, "landmark_place": place, "order_periods": policy.periods}
    return {"leaf_table": np.column_stack([policy.probability, policy.choice])} | tree


def _policy(arrays: Any) -> BranchPolicy:
    splits = (
        Split(int(branch), Condition(int(period), *limits))
        for branch, period, *limits in arrays["splits"].tolist()
    )
    tree = AdvisoryTree(Landmark(str(arrays["landmark"]), *arrays["landmark_place"].tolist()), tuple(splits))
    leaves = arrays["leaf_table"]
    return BranchPolicy(tree, leaves[:, 0], leaves[:, 1:].astype(int), int(arrays["order_periods"]))


def _digest(policy: BranchPolicy | StoredTriggers) -> str:
    first, *_ = _arrays(policy).values()
    return hashlib.sha256(np.ascontiguousarray(first).tobytes()).hexdigest()


def _counties(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows).set_index("county").astype(float).reset_index()


def _levels(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.astype({name: float for name in table if name not in TEXTS and not name.startswith("is_")})


def _previous(stored: dict[str, Any]) -> Previous:
    parts: dict[str, Any] = {
        "approach": Approach(**stored["approach"]),
        "counties": _counties(stored["counties"]),
    }
    return Previous(**stored | parts)


def _summary(plan: Plan) -> dict[str, Any]:
    settings, strategies = plan.instance.settings, plan.strategies
    summary = {
        "format": FORMAT if plan.decision.policy else 1,
        "version": version("evac-pyomo"),
        "instance": settings.name,
        "start": settings.start and settings.start.isoformat(),
        "zones_now": int(plan.now.sum()),
        "people_now": float(plan.instance.zones.people[plan.now].sum()),
        "triggers_sha256": _digest(plan.triggers),
        "fresh": plan.fresh,
        "standard_errors": {name: strategies.loc[name, "objective_error"] for name in plan.fresh},
        **asdict(plan.record),
        "checked_storms": len(plan.instance.scenarios.ids),
        "traffic_gap": plan.examples.traffic_gap,
        "weights": settings.weights.model_dump(),
        "warnings": plan_warnings(plan),
        "sources": [asdict(source) for source in plan.instance.sources],
        "strategies": strategies.to_dict("index"),
        "in_examples": support_summary(plan.examples),
        "branches": branch_rows(plan),
        "levels": plan.levels.to_dict("records"),
        **{name: getattr(plan, name).to_dict("records") for name in TABLES},
        "counties": plan.counties.to_dict("records"),
        "previous": plan.previous
        and asdict(plan.previous) | {"counties": plan.previous.counties.to_dict("records")},
    }
    return without_nan(summary)
