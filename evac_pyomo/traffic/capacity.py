"""Capacities that change with time. Those who reach a closed link wait at its tail until it opens.

A link's *timetable* is [2, step]: the factor on its capacity, and the first open step from then on. Its last
step stands for all later time, and is open. Row 0 of the timetables is for links that never change.
"""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import inner

FACTOR, OPENS = 0, 1
UNCHANGING = np.array([[[1.0], [0.0]]])
ROUNDING = 1e-9  # steps


def timetables(factors: Floats, steps_per_period: int) -> tuple[Floats, Ints]:
    """The timetables, [row, 2, step], of `factors[link, period]`, and each link's row.

    After the horizon a closed link reopens, and any other keeps its last factor.
    """
    changed = np.flatnonzero((factors != 1).any(axis=1))
    distinct, row_of_changed = np.unique(factors[changed], axis=0, return_inverse=True)
    by_period = np.vstack([np.ones(factors.shape[1]), distinct])
    later = np.where(by_period[:, -1] > 0, by_period[:, -1], 1)
    factor = np.column_stack([np.repeat(by_period, steps_per_period, axis=1), later])
    opens = np.where(factor > 0, np.arange(factor.shape[1]), np.inf)
    row = np.zeros(len(factors), dtype=np.int64)
    row[changed] = row_of_changed.ravel() + 1
    return np.stack([factor, np.minimum.accumulate(opens[:, ::-1], axis=1)[:, ::-1]], axis=1), row


def factors_by_step(tables: Floats, steps: int) -> Floats:
    """[row, step] the factor on capacity."""
    return tables[:, FACTOR, np.minimum(np.arange(steps), tables.shape[2] - 1)]


def waits_by_step(tables: Floats, steps: int) -> Floats:
    """[row, step] the mean wait at a closure, as in `mean_closure_wait`."""
    step = np.arange(steps)
    return np.maximum(tables[:, OPENS, np.minimum(step, tables.shape[2] - 1)] - step - 0.5, 0)


@inner
def factor_at(timetable: Floats, moment: float) -> float:
    return timetable[FACTOR, int(min(moment + ROUNDING, timetable.shape[1] - 1))]


@inner
def reopened(timetable: Floats, moment: float) -> float:
    """The first moment from this one on at which the link is open."""
    return max(moment, timetable[OPENS, int(min(moment + ROUNDING, timetable.shape[1] - 1))])


@inner
def mean_closure_wait(timetable: Floats, step: int) -> float:
    """How long a closure holds up those who come in a step, on average."""
    return max(reopened(timetable, step) - step - 0.5, 0.0)


@inner
def served_by(timetable: Floats, moment: float, work: float) -> float:
    """When a queue clears that starts to move at `moment`, and needs `work` steps at normal capacity."""
    while moment < timetable.shape[1] - 1:
        end = int(moment + ROUNDING) + 1
        room = (end - moment) * factor_at(timetable, moment)
        if work <= room:
            break
        work, moment = work - room, reopened(timetable, end)
    return moment + work / factor_at(timetable, moment)
