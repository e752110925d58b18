"""Catching a fix that no storm could reach, such as a lost digit, a wrong letter or another storm's."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

import numpy as np

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import distance_km
from evac_pyomo.storm.fixes import Fix

# Calibrated: no best track in HURDAT2 and no official forecast since 1999 goes beyond these.
JUMP_KM = 300.0  # a centre may form again this far off
FASTEST_KMH = (20.0, 40.0), (70.0, 160.0)  # by latitude
SAME_STORM_KM = 500.0  # assumed: how far two sources may differ on where a storm is
LONGEST_GAP = timedelta(days=30)


def can_follow(earlier: Sequence[Fix], later: Sequence[Fix], jump_km: float = JUMP_KM) -> list[bool]:
    """For each pair, whether one storm could be at both."""
    gaps = [abs(second.time - first.time) for first, second in zip(earlier, later, strict=True)]
    hours = np.array([gap / timedelta(hours=1) for gap in gaps])
    first, second = (
        np.array([(fix.lon, fix.lat) for fix in fixes]).reshape(-1, 2).T for fixes in (earlier, later)
    )
    speed = np.interp(np.abs(first[1] + second[1]) / 2, *FASTEST_KMH)
    is_near = distance_km(first[0], first[1], second[0], second[1]) <= jump_km + speed * hours
    return (is_near & (hours <= LONGEST_GAP / timedelta(hours=1))).tolist()


def strays(fixes: Sequence[Fix]) -> list[int]:
    """The positions of the fixes that do not belong to the track. `fixes` are in order of time."""
    if all(can_follow(fixes[:-1], fixes[1:])):
        return []

    def left_out(first: int) -> list[int]:
        last, out = fixes[first], list(range(first))
        for position in range(first + 1, len(fixes)):
            if can_follow([last], [fixes[position]])[0]:
                last = fixes[position]
            else:
                out.append(position)
        return out

    return min(left_out(0), left_out(1), key=len)  # the first fix may be the wrong one


def leap(fixes: Sequence[Fix], stray: int) -> str:
    fix, other = fixes[stray], fixes[stray - 1 if stray else 1]
    km = distance_km(fix.lon, fix.lat, other.lon, other.lat)
    hours = abs(fix.time - other.time).total_seconds() / 3600
    return (
        f"its position ({fix.lon:g}, {fix.lat:g}) is {km:,.0f} km and {hours:,g} hours from the fix "
        f"{'before' if stray else 'after'} it, so it cannot be the same storm's"
    )


def refuse_leaps(rows: Iterable[tuple[int | None, Fix]], file: str) -> None:
    """Raise unless the fixes of these numbered rows are those of one storm."""
    numbered = sorted(rows, key=lambda row: row[1].time)
    fixes = [fix for _, fix in numbered]
    if wrong := strays(fixes):
        cure = "Mend or remove it; if the file was cut short, fetch it again"
        raise InputError(Fault(file, leap(fixes, wrong[0]), cure, numbered[wrong[0]][0]))
