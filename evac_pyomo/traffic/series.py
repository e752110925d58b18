"""The conventions that all of the traffic's kernels share.

Time is counted in steps and flow in vehicles a step. A *series* is a float32 array over the steps, and
kernels work on whole series at once, which the processor does many steps at a time. The last step of a
series stands for all later time, when the roads are free. A *target* is a set of nodes at any of which a
trip may end: one exit, or all the shelters.
"""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.compiled import inner

ZERO, ONE, UNREACHED = np.float32(0), np.float32(1), np.float32(1e30)


@inner
def fill(series: Floats, value: np.floating) -> None:
    for step in range(len(series)):
        series[step] = value


@inner
def add(series: Floats, other: Floats) -> None:
    for step in range(len(series)):
        series[step] += other[step]


@inner
def overwrite(series: Floats, other: Floats) -> float:
    """Copy `other` over `series`, and return the change as a share of the new total."""
    change, total = ZERO, np.float32(1e-3)
    for step in range(len(series)):
        change += abs(other[step] - series[step])
        total += other[step]
        series[step] = other[step]
    return float(change / total)


@inner
def greatest(series: Floats) -> float:
    """The maximum of non-negative values. Their bits sort in the same order, and compare faster."""
    bits, most = series.view(np.int32), np.int32(0)
    for step in range(len(bits)):
        most = max(most, bits[step])
    return float(np.int32(most).view(np.float32))
