"""The scenario tree, grown period by period from what the tracks have shown so far."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.geography import EARTH_RADIUS_KM, distance_km, nearest
from evac_pyomo.instance.data import Instance, Track, Zones
from evac_pyomo.instance.response_settings import Clustering
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.instance.tree import Tree
from evac_pyomo.storm.sighting import period_starts, sight

CHAIN_SEPARATION = 2.0  # a cluster with no gap in it is cut only at this multiple of the usual separation
FAR_BRANCH = 15  # the fewest members in a branch while none of a node's storms is near
OUTLIER_SPREADS = 1.5  # in a wide ensemble every member is far from the rest, so an outlier must be further


@dataclass(frozen=True)
class _Caution:
    """What makes a split believable in one period. Distances are in observer's errors."""

    separation: float
    smallest_branch: int
    outlier_gap: float

    @classmethod
    def of(cls, points: Floats, settings: Clustering) -> "_Caution":
        alive = points[points.any(axis=1)]
        spread = math.sqrt(alive.var(axis=0).sum()) if len(alive) else 0.0
        # Large branches average out their members' luck. A small ensemble has too few to spare for that.
        smallest = settings.smallest_branch or min(max(1, len(points) // 4 - 4), FAR_BRANCH)
        return cls(settings.separation, smallest, max(settings.outlier_gap, OUTLIER_SPREADS * spread))


@dataclass(frozen=True, order=True)
class _Split:
    """One node's members in two branches. The split that explains most sorts first."""

    rank: float
    kept: Ints = field(compare=False)
    parted: Ints = field(compare=False)


def scenario_tree(instance: Instance) -> Tree:
    """The instance's own tree if it has one, else one clustered from its tracks."""
    scenarios, settings = instance.scenarios, instance.settings
    if instance.given_tree is not None:
        return instance.given_tree
    if len(scenarios.ids) == 1:
        return Tree.bundled(1, settings.horizon.periods)
    if scenarios.tracks is None:
        raise InputError("Nothing says when the scenarios can be told apart. Add tracks.csv or tree.csv.")
    return cluster_tracks(scenarios.tracks, settings.horizon, settings.tree, instance.zones)


def cluster_tracks(
    tracks: Sequence[Track], horizon: Horizon, clustering_settings: Clustering, zones: Zones | None = None
) -> Tree:
    """Nested partitions, each from the fixes at or before its period's start. Period 1 is one node.

    Without `zones`, every storm counts as near.
    """
    near = _near(tracks, period_starts(horizon), zones, clustering_settings.near_km)
    points = np.stack([appearance(track, period_starts(horizon), clustering_settings) for track in tracks])
    labels = np.zeros((len(tracks), horizon.periods), dtype=np.int64)
    spent = 1
    for column in range(1, horizon.periods):
        # Each period that branches costs all its nodes. The budget is released at an even pace, since
        # saving it for the periods that turn out to need it would take foresight.
        allowed = clustering_settings.max_nodes * (column + 1) // horizon.periods - spent
        before = labels[:, column - 1]
        caution = _Caution.of(points[:, column], clustering_settings)
        labels[:, column] = _branch(before, points[:, column], near[:, column], caution, allowed)
        if labels[:, column].max() > before.max():
            spent += int(labels[:, column].max()) + 1
    return Tree.from_labels(labels)


def appearance(track: Track, hours: Floats, settings: Clustering) -> Floats:
    """[hour, 4] the storm as a point in space and wind, in observer's errors.

    A storm that has gone sits at the earth's centre: like all others that have gone, and unlike any alive.
    """
    storm = sight(track, hours)
    lon, lat = np.radians(storm.lon), np.radians(storm.lat)
    radius = storm.seen * EARTH_RADIUS_KM / settings.position_km
    place = radius * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.column_stack([*place, storm.wind_ms / settings.wind_ms])


def _near(tracks: Sequence[Track], hours: Floats, zones: Zones | None, near_km: float) -> Bools:
    """[track, hour] whether the storm is within `near_km` of a zone."""
    if zones is None:
        return np.ones((len(tracks), len(hours)), dtype=bool)
    storms = [sight(track, hours) for track in tracks]
    lon, lat, seen = np.concatenate([[storm.lon, storm.lat, storm.seen] for storm in storms], axis=1)
    zone = nearest(lon, lat, zones.lon, zones.lat)
    near = (seen > 0) & (distance_km(lon, lat, zones.lon[zone], zones.lat[zone]) <= near_km)
    return near.reshape(len(tracks), len(hours))


def _branch(before: Ints, points: Floats, near: Bools, caution: _Caution, allowed: int) -> Ints:
    """Split nodes, the most telling split first, until none is believable or there are `allowed` nodes."""
    labels = before.copy()
    nodes = int(before.max()) + 1
    unexamined: list[Ints] = [np.flatnonzero(before == node) for node in range(nodes)]
    # A split is permanent, so a small ensemble that spent its branches on early noise could not tell a strike
    # from a miss when it matters.
    afar = replace(caution, smallest_branch=max(caution.smallest_branch, FAR_BRANCH))
    splits: list[_Split] = []
    while nodes < allowed:
        for members in unexamined:
            if split := _best_split(members, points[members], caution if near[members].any() else afar):
                heapq.heappush(splits, split)
        if not splits:
            break
        split = heapq.heappop(splits)
        labels[split.parted] = nodes
        nodes += 1
        unexamined = [split.kept, split.parted]
    return labels


def _best_split(members: Ints, points: Floats, caution: _Caution) -> _Split | None:
    """The best believable cut across any principal axis of the members' points."""
    centred = points - points.mean(axis=0)
    if np.linalg.norm(np.ptp(centred, axis=0)) < min(caution.separation, caution.outlier_gap):
        return None
    splits = []
    for axis in np.linalg.eigh(centred.T @ centred).eigenvectors.T:
        order = np.argsort(centred @ axis, kind="stable")
        merit = _merit_of_cuts(centred[order], caution)
        if merit.any():
            splits.append(_Split(-merit.max(), *np.split(members[order], [merit.argmax() + 1])))
    return min(splits, default=None)


def _merit_of_cuts(centred: Floats, caution: _Caution) -> Floats:
    """[cut] the variance explained by parting the first 1, 2, ... points from the rest; 0 if unbelievable."""
    count = len(centred)
    first = np.arange(1, count)
    lesser = np.minimum(first, count - first)
    weight = first * (count - first) / count
    separation = np.linalg.norm(np.cumsum(centred, axis=0)[:-1], axis=1) / weight  # between the two means
    if separation.max() < min(caution.separation, caution.outlier_gap):
        return np.zeros(count - 1)

    gap = _gaps_across_cuts(centred)
    believable = (gap > 1) & (separation >= caution.separation)
    if not (gap[lesser >= count / 4] > 1).any():
        # In a large ensemble look-alikes chain from one flank to the other, and waiting for a gap would
        # bundle storms that anyone can tell apart.
        believable |= (gap > 0) & (separation >= CHAIN_SEPARATION * caution.separation)
    believable = (believable & (lesser >= caution.smallest_branch)) | (gap >= caution.outlier_gap)
    return believable * weight * separation**2 * np.minimum(gap, 1)


def _gaps_across_cuts(points: Floats) -> Floats:
    """[cut] the distance between the closest two points on opposite sides."""
    nearest_so_far = np.minimum.accumulate(cdist(points, points), axis=0)
    return np.minimum.accumulate(nearest_so_far[:, ::-1], axis=1)[:, ::-1].diagonal(1)
