"""The highest risk that lies ahead of a node's travellers.

The mean of a maximum depends on the whole distribution. That is approximated by three bands of risk, each
with two series: its share of the travellers, and the sum of their risks.
"""

from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.compiled import inner
from evac_pyomo.traffic.series import ONE, ZERO, fill

BANDS = 3
BAND_EDGES = np.array([0, 0.15, 0.5, 2], dtype=np.float32)  # assumed; shares of the highest risk anywhere


class RiskySteps(NamedTuple):
    """The part of a run in which a trip can meet risk. Its last step stands for all later time."""

    first: int
    width: int  # steps in a period
    risk: Floats  # [node, step from `first`]
    edges: Floats  # of the bands


def risky_steps(node_risk: Floats, width: int, lead: int, steps: int) -> RiskySteps:
    """From `lead` steps before the first risk to the last. A risk in the final period lasts to `steps`."""
    risky, periods = np.flatnonzero(node_risk.any(axis=0)), node_risk.shape[1]
    first = max(int(risky[0]) * width - lead, 0)
    stop = steps if risky[-1] == periods - 1 else (risky[-1] + 1) * width + 1
    period = np.minimum(np.arange(first, stop) // width, periods - 1)
    risk = node_risk.astype(np.float32).take(period, axis=1)
    return RiskySteps(first, width, risk, BAND_EDGES * np.float32(node_risk.max()))


@inner
def risk_while_held(risk: Floats, delay: Floats, width: int, borne: Floats) -> None:
    """The highest risk at a link's tail over the whole steps of its delay, which are spent there."""
    last = len(borne) - 1
    for step in range(last + 1):
        until = min(step + int(delay[step]), last)
        level = risk[until]
        for during in range(step, until, width):
            level = max(level, risk[during])
        borne[step] = level


@inner
def raise_to(level: Floats, edges: Floats, bands: Floats, raised: Floats) -> None:
    """Apply risk = max(risk, `level`) to every band, moving the travellers who are raised to its band."""
    fill(raised, ONE)
    for band in range(BANDS):
        share, total = bands[band], bands[BANDS + band]
        for step in range(len(level)):
            stays = total[step] > level[step] * share[step]
            share[step] = share[step] if stays else ZERO
            total[step] = total[step] if stays else ZERO
            raised[step] -= share[step]
    for band in range(BANDS):
        share, total, low, high = bands[band], bands[BANDS + band], edges[band], edges[band + 1]
        for step in range(len(level)):
            joining = (
                raised[step] if (level[step] > low) & (level[step] <= high) & (raised[step] > 0) else ZERO
            )
            share[step] += joining
            total[step] += joining * level[step]
