"""What if one county ordered its first levels at some time, and no others? The rest keep to the plan."""

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.kernels import Queues
from evac_pyomo.costs.sample import Sample
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.model.problem import IN_DANGER, OBJECTIVES
from evac_pyomo.response.toll import evacuation_dollars

MOST_STORMS, MOST_HOURS = 200, 72
FIGURES = ["people_in_danger", "evacuation_dollars"]


def alternatives(sample: Sample, queues: Queues, choice: Ints, advice: pd.Series) -> pd.DataFrame:
    """A row for each county, last level and hour. A blank level is no new order.

    Its figures are the `advice`'s, plus the difference from the [storm, unit] `choice` on the same storms.
    """
    problem = sample.problem
    instance, choice, none = problem.instance, choice[:MOST_STORMS], problem.order_periods
    if not instance.settings.orders.by_level:
        return pd.DataFrame()

    def figures(orders: Ints) -> Floats:
        scores = sample.score(queues, orders)
        means = scores.objectives.mean(axis=0)
        terms = dict(zip(OBJECTIVES, means, strict=True), people_leaving=scores.leaving.mean())
        return np.array([means @ IN_DANGER, evacuation_dollars(instance.settings, terms)])

    offset, rows = advice[FIGURES].to_numpy(float) - figures(choice), []
    period_hours = instance.settings.horizon.period_hours
    levels = [level for level in levels_of(instance) if (problem.standing[level.zones] == NO_ORDER).any()]
    for county in dict.fromkeys(level.county for level in levels):
        chain = [level for level in levels if level.county == county]
        units = [np.setdiff1d(problem.unit_of_zone[level.zones], -1) for level in chain]
        trial = choice.copy()
        trial[:, np.concatenate(units)] = none
        rows.append((county, "", np.nan, 0.0, *np.maximum(offset + figures(trial), 0)))
        for count, level in enumerate(chain, 1):
            zones = np.concatenate([each.zones for each in chain[:count]])
            people = instance.zones.people[zones] @ (problem.standing[zones] == NO_ORDER)
            for option in range(min(none, int(MOST_HOURS // period_hours) + 1)):
                trial[:, np.concatenate(units[:count])] = option
                about = county, level.letter or "all", option * period_hours, people
                rows.append((*about, *np.maximum(offset + figures(trial), 0)))
    return pd.DataFrame(rows, columns=["county", "level", "order_hour", "people_ordered", *FIGURES]).round(1)
