"""Shares that must sum to one, as far as the digits they were written with allow."""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.tables.rows import Table

MOST_ROUNDING = 0.025  # however few digits there are


def summing_to_one(table: Table, column: str, shares: Floats, what: str) -> Floats:
    """`shares`, rescaled with a note if rounding explains their sum, and reported if it does not."""
    total = float(shares.sum())
    if not len(shares) or np.isnan(total) or abs(total - 1) < 1e-12:
        return shares
    digits = max(len(np.format_float_positional(share).partition(".")[2]) for share in shares)
    rounding = np.count_nonzero(shares) * 0.5 * 10.0**-digits
    if abs(total - 1) >= np.clip(rounding, 1e-6, MOST_ROUNDING) - 1e-12:
        table.fault(f"the {what} sum to {total:.10g}, not 1", "Make them sum to 1", column)
        return shares
    if abs(total - 1) > 1e-9:
        table.note(f"the {what} sum to {total:.10g} and were rescaled to 1")
    return shares / total
