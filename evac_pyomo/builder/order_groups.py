"""Order groups from the evacuation zones that officials have drawn."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.builder.gis import Feature, read_polygons
from evac_pyomo.builder.recipe_tables import OrderGroups
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.instance.data import Zones
from evac_pyomo.tables.ids import UNKNOWN
from evac_pyomo.tables.text import listing

AFLOAT_KM = 3.0  # assumed: a zone that is centred in water takes a polygon this far off
OUTSIDE = "outside the evacuation zones"


def with_official_groups(
    zones: Zones, source: OrderGroups, afloat: Bools, data: Path, notes: list[str]
) -> Zones:
    """Each zone joins the polygon at its centre. A county that has none keeps the groups that it had."""
    file, features = Path(source.file).name, read_polygons(source, data)
    letters = _property(features, source.zone, "zone", file)
    counties = _property(features, source.county, "county", file) if source.county else [""] * len(features)
    order = sorted(
        (at for at, letter in enumerate(letters) if letter), key=lambda at: (len(letters[at]), letters[at])
    )
    plane = Plane.around(zones.lon, zones.lat)
    areas = shapely.transform([features[at][1] for at in order], lambda at: plane.km(*at.T))
    centres = shapely.points(plane.km(zones.lon, zones.lat))
    inside, near = (
        _first_within(areas, centres, km) for km in (0.0, np.where(afloat, AFLOAT_KM, source.within_km))
    )
    if (inside == UNKNOWN).all():
        cure = "Give this region's evacuation zones, and check their `crs`"
        raise InputError(Fault(file, "no zone's centre lies in any of its polygons", cure))

    own_county = np.array(zones.counties)
    is_covered = np.isin(own_county, own_county[inside != UNKNOWN])
    area = np.where(is_covered, np.where(inside != UNKNOWN, inside, near), UNKNOWN)
    groups = list(zones.order_groups)
    for zone in np.flatnonzero(is_covered):
        feature = order[area[zone]] if area[zone] != UNKNOWN else None
        county = zones.counties[zone] or ("" if feature is None else counties[feature])
        groups[zone] = _name(county, None if feature is None else letters[feature])

    sizes = Counter(group for group, covered in zip(groups, is_covered, strict=True) if covered)
    notes.append(
        f"Order groups are those of {file}. Each zone joins the one at its centre, whole, though they may "
        f"divide it: {'; '.join(f'{group} ({size})' for group, size in sorted(sizes.items()))}."
    )
    frame = shapely.multipoints(centres[is_covered]).convex_hull
    named = {(counties[order[at]], letters[order[at]]) for at in area[area != UNKNOWN]}
    nearby = {
        (counties[at], letters[at]) for at, own in zip(order, areas, strict=True) if own.intersects(frame)
    }
    if empty := sorted(_name(*own) for own in nearby - named):
        notes.append(
            f"Warning: these evacuation zones hold no zone's centre, and get no advice: {listing(empty, 20)}."
        )
    if bare := sorted(set(own_county[~is_covered].tolist())):
        notes.append(f"{file} has no evacuation zones in {listing(bare, 20)}.")
    return replace(zones, order_groups=tuple(groups))


def _property(features: list[Feature], name: str, key: str, file: str) -> list[str]:
    """[feature] as text. Its name may be in any case, for a shapefile's are often in capitals."""
    rows = [{str(own).casefold(): value for own, value in properties.items()} for properties, _ in features]
    values = [row.get(name.casefold()) for row in rows]
    texts = [
        "" if value is None or value != value else str(value).strip().removesuffix(".0") for value in values
    ]
    if not any(texts):
        cure = (
            f"Set `{key}` under [order_groups] to one of: "
            f"{listing([*features[0][0]], 20) or 'none; add its .dbf'}"
        )
        raise InputError(Fault(file, f"no polygon has a {name!r}", cure))
    return [re.sub(r"^(evac\w* +)?zone +", "", text, flags=re.IGNORECASE) for text in texts]


def _first_within(areas: np.ndarray, centres: np.ndarray, km: float | np.ndarray) -> Ints:
    """[zone] the nearest area within reach. Where areas overlap, as nested zones do, the first."""
    zone, area = shapely.STRtree(areas).query(centres, "dwithin", distance=km)
    ranked = np.lexsort((area, shapely.distance(centres[zone], areas[area]), zone))
    zones, first = np.unique(zone[ranked], return_index=True)
    found = np.full(len(centres), UNKNOWN)
    found[zones] = area[ranked[first]]
    return found


def _name(county: str, letter: str | None) -> str:
    name = ", ".join(filter(None, (county, OUTSIDE if letter is None else f"zone {letter}")))
    return name[0].upper() + name[1:]
