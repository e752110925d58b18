"""Speed, lanes and capacity by class of road."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.section import Section

ANY_CLASS = "*"


class RoadClass(Section):
    speed_kmh: float = Field(gt=0)
    lanes: float = Field(gt=0)  # each way
    capacity: float = Field(gt=0)  # vehicles a lane an hour


# All assumed. The lanes are the fewest usual, since too many would flatter clearance times.
OSM_CLASSES = {
    "motorway": RoadClass(speed_kmh=110, lanes=2, capacity=2000),
    "trunk": RoadClass(speed_kmh=90, lanes=1, capacity=1700),
    "primary": RoadClass(speed_kmh=80, lanes=1, capacity=1400),
    "secondary": RoadClass(speed_kmh=70, lanes=1, capacity=1200),
    "tertiary": RoadClass(speed_kmh=55, lanes=1, capacity=1000),
    "unclassified": RoadClass(speed_kmh=45, lanes=1, capacity=800),
    "residential": RoadClass(speed_kmh=35, lanes=1, capacity=600),
    "living_street": RoadClass(speed_kmh=20, lanes=1, capacity=400),
    "service": RoadClass(speed_kmh=20, lanes=1, capacity=400),
}


def class_values(
    names: Sequence[str] | np.ndarray, needed: Bools, classes: Mapping[str, RoadClass], links: Table
) -> Floats:
    """Speed, lanes and capacity, [3, road]. An unknown class is NaN, and a fault of `links` where needed."""
    by_name = {name.casefold(): (kind.speed_kmh, kind.lanes, kind.capacity) for name, kind in classes.items()}
    other = by_name.get(ANY_CLASS, (np.nan,) * 3)
    values = np.array([by_name.get(name.casefold(), other) for name in names]).reshape(-1, 3).T
    for name in dict.fromkeys(np.array(names, dtype=object)[needed & np.isnan(values[0])]):
        roads = f"the road class {name!r} has" if name else "roads with no class have"
        either = "it, or " if name else ""
        cure = f'Under [roads.classes], add {either}a class "{ANY_CLASS}" for all others'
        links.fault(f"{roads} no speed, lanes and capacity", cure)
    return values
