"""Notices short of a mandatory order: a voluntary one, or an order for mobile homes and visitors alone.

Each is tried on the fitted storms, by the plan's objective and with its mandatory orders as they are.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import NOTICES, Instance
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.instance.schema import ORDER_KINDS
from evac_pyomo.model.lateness import is_night
from evac_pyomo.planning.program import Program
from evac_pyomo.planning.solution import Solution
from evac_pyomo.response.logit import SequentialLogit

FIELDS = dict(zip(ORDER_KINDS[1:], NOTICES, strict=True))
SURE = 2.0  # assumed: a notice must gain this many standard errors
LEAST_CHANCE = 0.3  # assumed: of a mandatory order to follow, so that the public is not warned for nothing


def advised_notices(program: Program, solution: Solution, table: pd.DataFrame) -> list[str]:
    """[level] the kind of notice to give now, or "". A level has one only if all before it have.

    A changed model gets none, because its constraints could not bind them.
    """
    coast, problem, passages = program.coast, program.sample.problem, program.sample.storms.passages
    settings, levels = coast.settings, levels_of(coast)
    advice = [""] * len(levels)
    is_dark = settings.orders.daylight and is_night(settings, np.zeros(1))[0]
    is_modelled = settings.behaviour.preset == "surveys" and type(problem.behaviour) is SequentialLogit
    if is_dark or solution.changes or not (levels and settings.orders.by_level and is_modelled):
        return advice
    assert passages is not None
    choice = solution.policy.follow(passages[:, 0])
    notices, best, stopped = problem.issued.notices, program.surrogate.value(choice), set[str]()
    for number, (level, row) in enumerate(zip(levels, table.itertuples(), strict=True)):
        if row.status in ("issued", "now") or level.county in stopped:
            continue
        if not np.isnan(notices.get(FIELDS["voluntary"], coast.zones.people * np.nan)[level.zones]).any():
            continue
        is_likely = row.status != "refuge" and row.order_chance >= LEAST_CHANCE
        kinds = [*FIELDS] if level.rank == 0 else ["voluntary"]
        for kind in kinds if is_likely else ():
            trial = with_notice(notices, coast, kind, number)
            sample = program.under(replace(problem.issued, notices=trial)).sample
            gain = best - (value := replace(program.surrogate, sample=sample).value(choice))
            if gain.mean() > SURE * gain.std() / math.sqrt(len(gain)):
                notices, best, advice[number] = trial, value, kind
                break
        if advice[number] != "voluntary":
            stopped.add(level.county)
    return advice


def with_notices(notices: dict[str, Floats], instance: Instance, advised: Iterable[str]) -> dict[str, Floats]:
    """With the [level] kinds that a plan advises now."""
    for level, kind in enumerate(advised):
        notices = with_notice(notices, instance, kind, level) if kind else notices
    return notices


def with_notice(notices: dict[str, Floats], instance: Instance, kind: str, level: int) -> dict[str, Floats]:
    """Given now: a voluntary order to that level, or one for mobile homes to all of its county."""
    chosen = levels_of(instance)[level]
    zones = chosen.zones if kind == "voluntary" else np.array(instance.zones.counties) == chosen.county
    hours = notices.get(FIELDS[kind], instance.zones.people * np.nan).copy()
    hours[zones] = np.fmin(hours[zones], 0)
    return notices | {FIELDS[kind]: hours}
