"""Where on the tree a real storm is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.response_settings import Clustering
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.instance.tree import Tree
from evac_pyomo.storm.clustering import appearance
from evac_pyomo.storm.sighting import ROUNDING_HOURS, period_starts, sight


@dataclass(frozen=True, eq=False)
class Followed:
    """A path down the tree. Every array is [period], for the periods that have begun."""

    node: Ints  # as `Tree.node` numbers them
    scenario: Ints  # the node's member most like the observed storm; its orders so far are the node's
    distance_km: Floats  # from that member; NaN where either storm is not there to see
    wind_excess_ms: Floats  # the observed wind less that member's; NaN likewise
    left_branch: Bools  # unlike every member of its node
    left_ensemble: Bools  # unlike every member


def follow_tree(
    tree: Tree,
    tracks: Sequence[Track],
    observed: Track,
    horizon: Horizon,
    clustering_settings: Clustering,
    until_hour: float | None = None,
) -> Followed:
    """Descend from the root, at each period into the child that holds the member most like `observed`.

    The path covers period 1 and every period begun by `until_hour`, which defaults to the last fix. Give
    `horizon.hours` for a storm that is over, so that the end of its track counts as an observation.
    """
    hours = period_starts(horizon)
    now = observed.hour[-1] if until_hour is None else until_hour
    hours = hours[hours <= max(now, 0) + ROUNDING_HOURS]
    observed = until(observed, now)
    hours = _comparable(observed, hours, now)
    members = np.stack([appearance(track, hours, clustering_settings) for track in tracks])
    unlikeness = np.linalg.norm(members - appearance(observed, hours, clustering_settings), axis=2)
    scenario = _descend(tree, unlikeness[None])[0]

    column = np.arange(len(hours))
    sightings = [sight(track, hours) for track in tracks]
    lon, lat, wind_ms, seen = np.array([[s.lon, s.lat, s.wind_ms, s.seen] for s in sightings]).swapaxes(0, 1)
    storm = sight(observed, hours)
    unseen = np.where(storm.seen & (seen[scenario, column] > 0), 0.0, np.nan)
    limit = np.maximum(clustering_settings.stray_gap, [_spacing(members[seen[:, t] > 0, t]) for t in column])
    begun = hours >= observed.hour[0]  # until there is a fix, nothing says that the storm has strayed
    return Followed(
        node=tree.node[scenario, column],
        scenario=scenario,
        distance_km=distance_km(storm.lon, storm.lat, lon[scenario, column], lat[scenario, column]) + unseen,
        wind_excess_ms=storm.wind_ms - wind_ms[scenario, column] + unseen,
        left_branch=begun & (unlikeness[scenario, column] > limit),
        left_ensemble=begun & (unlikeness.min(axis=0) > limit),
    )


def until(track: Track, now: float) -> Track:
    """Without its fixes after `now`, but never without its first."""
    return track.until(max(now, track.hour[0]))


def _comparable(observed: Track, hours: Floats, now: float) -> Floats:
    """[period] its start; or, where the record has a gap then, the hour of the next fix made by `now`."""
    following = observed.hour[np.minimum(np.searchsorted(observed.hour, hours), len(observed.hour) - 1)]
    return np.where(~sight(observed, hours).seen & (hours < following) & (following <= now), following, hours)


def _descend(tree: Tree, unlikeness: Floats) -> Ints:
    """[storm, period] the nearest member of those still possible, from [storm, member, period].

    Ties go to the one that has been nearer so far.
    """
    so_far = np.cumsum(unlikeness, axis=2)
    possible = np.ones(unlikeness.shape[:2], dtype=bool)
    path = []
    for column in range(unlikeness.shape[2]):
        nearest = np.lexsort((so_far[..., column], unlikeness[..., column], ~possible))[:, 0]
        possible = tree.node[:, column] == tree.node[nearest, column][:, None]
        path.append(nearest)
    return np.column_stack(path)


def _spacing(points: Floats) -> float:
    """How far one more member could fall from all the others. Late in a forecast that is far."""
    if len(points) < 10:  # too few to show how densely they cover what may happen
        return 0.0
    return float(np.quantile(KDTree(points).query(points, k=2)[0][:, 1], 0.9))
