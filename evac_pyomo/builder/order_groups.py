"""Order groups from the evacuation zones that officials have drawn."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.builder.area import counties_of
from evac_pyomo.builder.gis import Feature, property_of, read_polygons
from evac_pyomo.builder.recipe_tables import KnownZones, OrderGroups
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
    is_known, wanted = isinstance(source, KnownZones), np.ones(len(zones.ids), dtype=bool)
    if isinstance(source, KnownZones):
        wanted = np.array([not group for group in zones.order_groups])
        wanted &= np.isin(counties_of(zones.ids), source.counties) if source.counties else True
        if not wanted.any():
            return zones
    file, features = Path(source.file).name, read_polygons(source, data)
    letters, counties = _letters(features, source), [""] * len(features)
    if isinstance(source, KnownZones):
        letters = ["" if letter.upper() in source.outside else letter for letter in letters]
    if source.county:
        counties = property_of(features, source.county, "`county` under [order_groups]", file)
    order = sorted(
        (at for at, letter in enumerate(letters) if letter), key=lambda at: (len(letters[at]), letters[at])
    )
    plane = Plane.around(zones.lon, zones.lat)
    areas = shapely.transform([features[at][1] for at in order], lambda at: plane.km(*at.T))
    centres = shapely.points(plane.km(zones.lon, zones.lat))
    inside, near = (
        _first_within(areas, centres, km) for km in (0.0, np.where(afloat, AFLOAT_KM, source.within_km))
    )
    inside[~wanted] = UNKNOWN
    if (inside == UNKNOWN).all():
        if is_known:
            return zones
        cure = "Give this region's evacuation zones, and check their `crs`"
        raise InputError(Fault(file, "no zone's centre lies in any of its polygons", cure))

    own_county = np.array(zones.counties)
    is_covered = np.isin(own_county, own_county[inside != UNKNOWN]) & wanted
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
    if not is_known and (bare := sorted(set(own_county[~is_covered].tolist()))):
        notes.append(f"{file} has no evacuation zones in {listing(bare, 20)}.")
    return replace(zones, order_groups=tuple(groups))


def _letters(features: list[Feature], source: OrderGroups) -> list[str]:
    texts = property_of(features, source.zone, "`zone` under [order_groups]", source.file)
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
