"""The policy against its baselines, scenario by scenario."""

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats
from evac_pyomo.model.problem import OBJECTIVES
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.solve.result import Result

COMPARED = ("no_orders", "two_stage")
NOTHING = 1e-9


def objective_changes(result: Result) -> pd.DataFrame:
    """Table 1: the percent change in each objective from no orders and from the two-stage plan.

    Scenarios rise in `intensity`, their home risk summed over zones and periods. The other columns are named
    like `home_risk_vs_no_orders`. A rise from nothing is NaN, and a skipped baseline has no columns.
    """
    view = PolicyView(result)
    table = pd.DataFrame(
        {"intensity": view.intensity}, pd.Index(result.instance.scenarios.ids, name="scenario_id")
    )
    for name in COMPARED:
        if baseline := result.baseline_outcomes.get(name):
            columns = [f"{objective}_vs_{name}" for objective in OBJECTIVES]
            table[columns] = percent_change(result.outcome.objectives, baseline.objectives)
    return table.iloc[view.by_intensity]


def percent_change(new: Floats, old: Floats) -> Floats:
    from_nothing = np.where(new > NOTHING, np.nan, 0.0)
    return np.divide(100 * (new - old), old, out=from_nothing, where=old > NOTHING)
