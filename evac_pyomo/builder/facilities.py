"""A recipe's hospitals and nursing homes, each as a zone of its own."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.land import nearest_km
from evac_pyomo.builder.recipe_tables import FacilitySource
from evac_pyomo.builder.roads import RoadMap
from evac_pyomo.builder.sources import placed_within, read_source
from evac_pyomo.errors import Findings
from evac_pyomo.geography import nearest
from evac_pyomo.instance.data import Zones


def with_facilities(
    zones: Zones, sources: Mapping[Any, FacilitySource], roads: RoadMap, data: Path, findings: Findings
) -> tuple[Zones, Ints]:
    """The zones with the facilities, and [zone] the nearest zone of homes, for its county and ground."""
    homes, hosts = zones, list[Ints]([np.arange(len(zones.ids))])

    def km_from_homes(lon: Floats, lat: Floats) -> Floats:
        return nearest_km(lon, lat, homes.lon, homes.lat)[1]

    for kind, source in sources.items():
        rows = read_source(source, data, findings)
        inside, lon, lat = placed_within(rows, km_from_homes, source.within_km, "facilities")
        host = nearest(lon, lat, homes.lon, homes.lat)
        has_patients = rows.table["patients"] > 0
        rows.report(inside & ~has_patients, "facilities left out for having no count of patients")
        kept = inside & has_patients
        rows, host, count = rows.only(kept), host[kept], int(kept.sum())
        rows.table.note(
            f"{count:,} lie within {source.within_km:g} km of a zone, and are decisions of their own"
        )
        names = np.array(rows.table.values.get("name", rows.ids), dtype=object)
        zones = _extended(
            replace(zones, facilities=zones.facilities or ("",) * len(zones.ids)),
            host,
            ids=[f"{kind}-{id_}" for id_ in rows.ids],
            names=np.where(names == "", rows.ids, names).tolist(),
            order_groups=[""] * count,
            levels=[""] * count,
            facilities=[kind] * count,
            mobile_home_share=np.full(count, np.nan),
            node=roads.closest(lon[kept], lat[kept])[0],
            population=rows.table["patients"].round(),
            visitors=np.zeros(count),
            lon=lon[kept],
            lat=lat[kept],
        )
        hosts.append(host)
    return zones, np.concatenate(hosts)


def _extended(zones: Zones, like: Ints, **given: Any) -> Zones:
    longer: dict[str, Any] = {}
    for name in (field.name for field in fields(zones)):
        if isinstance(values := getattr(zones, name), tuple) and values:
            longer[name] = (*values, *given.get(name, (values[zone] for zone in like)))
        elif isinstance(values, np.ndarray):
            longer[name] = np.append(values, given.get(name, values[like]))
    return replace(zones, **longer)
