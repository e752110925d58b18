"""Peak water levels from ADCIRC's `maxele.63.nc`, in place of the built-in surge."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import distance_km
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.hazard.peaks import Hazards, with_flood
from evac_pyomo.hazard.terrain import Terrain
from evac_pyomo.instance.data import Track
from evac_pyomo.tables.netcdf import metres_in_unit, open_netcdf

VARIABLES = ("x", "y", "element", "zeta_max")
DRY_M = -90  # ADCIRC writes -99999 at a node that never got wet, and other programs -99 or -999
HIGHEST_M = 20.0  # assumed: above the sea or the ground, beyond any surge on record
NEAR_KM = 2.0  # a zone is larger than its centre, and many meshes stop at the shore


@dataclass(frozen=True, eq=False)
class AdcircMesh:
    lon: Floats  # [node]
    lat: Floats
    level_m: Floats  # NaN where it stayed dry
    triangles: Ints  # [element, 3] nodes


def read_maxele(path: Path) -> AdcircMesh:
    cure = "Give ADCIRC's maxele.63.nc for this scenario"
    with open_netcdf(path, cure) as file:
        if absent := [name for name in VARIABLES if name not in file.variables]:
            raise InputError(Fault(str(path), f"it has no variable {', '.join(absent)}", cure))
        if (metres := metres_in_unit(file["zeta_max"])) is None:
            raise InputError(
                Fault(str(path), f"its levels are in {file['zeta_max'].units!r}", "Give metres or feet")
            )
        lon, lat, triangles, level = (np.ma.filled(file[name][:].astype(float), np.nan) for name in VARIABLES)
        triangles = triangles - getattr(file["element"], "start_index", 1)
        depth = (
            np.ma.filled(file["depth"][:].astype(float), 0.0) if "depth" in file.variables else np.zeros(1)
        )
    level = level.ravel()
    fits = triangles.shape[1:] == (3,) and ((triangles >= 0) & (triangles < len(lon))).all()
    if not fits or not lon.shape == lat.shape == level.shape:
        raise InputError(Fault(str(path), "its elements and levels do not fit its nodes", cure))
    if not ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all():
        raise InputError(
            Fault(str(path), "its x and y are not degrees", "Run ADCIRC in spherical coordinates")
        )
    level = np.where(level > DRY_M, level, np.nan) * metres
    ground = np.maximum(-depth * metres, 0) if depth.shape == level.shape else 0.0  # a river may be high
    if (blown := np.flatnonzero(level - ground > HIGHEST_M)).size:
        node = blown[level[blown].argmax()]
        problem = (
            f"node {node + 1} ({lon[node]:.3f}, {lat[node]:.3f}) has an impossible level of "
            f"{level[node]:,.0f} m"
        )
        raise InputError(Fault(str(path), problem, "The run may have been unstable; run it again"))
    return AdcircMesh(lon, lat, level, triangles.astype(int))


def peak_levels_m(path: Path, lon: Floats, lat: Floats) -> Floats:
    """The peak level at each place: NaN outside the mesh, and minus infinity where it stayed dry.

    It is weighted by inverse distance among the wet corners of the place's element. If they are all dry it
    is that of a wet node within `NEAR_KM`.
    """
    mesh, plane = read_maxele(path), Plane.around(lon, lat)
    nodes, places = plane.km(mesh.lon, mesh.lat), plane.km(lon, lat)
    corners = nodes[mesh.triangles]
    low, high = corners.min(axis=1), corners.max(axis=1)
    local = ((high >= places.min(axis=0) - NEAR_KM) & (low <= places.max(axis=0) + NEAR_KM)).all(axis=1)
    # An element that is torn across the far side of the earth would seem to cover every place.
    local &= np.ptp(corners[..., 0], axis=1) < 180 * plane.scale[0]
    elements = shapely.STRtree(shapely.polygons(corners[local]))
    inside, element = elements.query_nearest(shapely.points(places), max_distance=NEAR_KM, all_matches=False)

    around = mesh.triangles[local][element]  # [place inside, 3]
    wet = ~np.isnan(mesh.level_m)
    weight = wet[around] / (np.linalg.norm(nodes[around] - places[inside, None], axis=2) + 1e-9)
    total = (weight * np.nan_to_num(mesh.level_m[around])).sum(axis=1)
    _, nearby = KDTree(nodes[wet]).query(places[inside], distance_upper_bound=NEAR_KM)
    level = np.full(len(places), np.nan)
    beside = np.append(mesh.level_m[wet], -np.inf)[nearby]
    level[inside] = np.divide(total, weight.sum(axis=1), out=beside, where=wet[around].any(axis=1))
    return level


def with_peak_levels(
    terrain: Terrain, hazards: Hazards, peak_m: Floats, track: Track, period_hours: float
) -> Hazards:
    """The hazards with these peak levels, [zone], rising and falling as the square of each zone's wind.

    A zone whose level is NaN keeps the built-in surge. One with no wind floods as the storm comes closest.
    """
    push = hazards.wind_ms**2
    calm = np.flatnonzero(~push.any(axis=1))
    closest = distance_km(terrain.lon[calm, None], terrain.lat[calm, None], track.lon, track.lat).argmin(
        axis=1
    )
    push[calm, np.clip(track.hour[closest] // period_hours, 0, push.shape[1] - 1).astype(int)] = 1.0
    level = np.maximum(peak_m, 0.0)[:, None] * push / push.max(axis=1, keepdims=True)
    level = np.where(np.isnan(level), hazards.level_m, level)
    return with_flood(terrain, hazards.wind_ms, level, hazards.ponding_m)
