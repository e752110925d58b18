"""Equilibrium traffic on a few storms, and the point queues fitted to it that price all the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.optimize import nnls

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.costs.kernels import Queues, Scratch, observe
from evac_pyomo.costs.sample import Sample
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import CARRIED, EXIT, SHELTER
from evac_pyomo.response.logit import SequentialLogit
from evac_pyomo.traffic.protocol import Evaluator, PathCosts
from evac_pyomo.workers import is_thread_safe

DISTRICTS = (1, 3, 9, 27, 81)  # the most districts at each level of the hierarchy
SHARES_PER_HOUR = 0.001 * 1.6 ** np.arange(9)  # candidate capacities, as shares of a district's people
KEPT_RUNS = 12  # the fit uses the first so many runs, and twice as many of the latest
TRACE = 0.002  # added to the share who leave, so that a period with no leavers has some weight in the fit
USUAL_RISK_SHARES, USUAL_WEIGHT = np.array([1.0, 0.7]), 1e-3  # a ridge prior, for runs with little risk


@dataclass(frozen=True, eq=False)
class PilotRun:
    """One storm's equilibrium traffic. Arrays are [period, zone], over both kinds of destination."""

    leaving: Floats
    hours: Floats
    risk: Floats
    on_the_way: Floats
    is_open: Bools
    objectives: Floats  # [objective]
    departures: Floats  # [period] with those who ride


@dataclass(eq=False)
class TrafficRuns:
    """The equilibria that the surrogate is fitted to. The roads are the same whatever the storm."""

    evaluator: Evaluator
    runs: list[PilotRun] = field(default_factory=list)
    _empty: Floats | None = None  # [zone, period, kind] hours
    _fitted: dict[int, Queues] = field(default_factory=dict)  # by the number of runs

    def run(self, sample: Sample, storms: Sequence[int], order_period: Ints) -> list[PilotRun]:
        """Run each storm under its row of [storm, zone] orders. Duplicates are run once."""
        problem = sample.problem_of(distinct := sorted(set(storms)))
        costs_in = cache(lambda storm: ScenarioCosts(problem, self.evaluator, distinct.index(storm)))
        asked = [(storm, orders.tobytes()) for storm, orders in zip(storms, order_period, strict=True)]
        jobs = dict(zip(asked, order_period, strict=True))

        def run(job: tuple[int, bytes]) -> PilotRun:
            costs, weather = costs_in(job[0]), sample.weather
            leaving = costs.departures(jobs[job])
            paths = costs.paths(leaving)
            driving = leaving[..., :CARRIED] + 1e-12 * (np.arange(CARRIED) == EXIT)
            hours, risk = (
                np.average(cost[..., :CARRIED], 2, driving).T
                for cost in (_to_the_exits(costs, paths), paths.risk)
            )
            storm = weather.on_the_way[job[0]].copy(), weather.is_open[job[0]].copy()
            totals = costs.by_zone(leaving, paths).sum(axis=0), leaving.sum(axis=(0, 2))
            return PilotRun(driving.sum(axis=2).T, hours, risk, *storm, *totals)

        is_ours = type(problem.behaviour) is SequentialLogit or is_thread_safe(problem.behaviour)
        runs = sample.workers.map(run, [*jobs], self.evaluator if is_ours else problem.behaviour)
        done = dict(zip(jobs, runs, strict=True))
        return [done[job] for job in asked]

    def learn(self, sample: Sample, storms: Sequence[int], choice: Ints) -> list[PilotRun]:
        runs = self.run(sample, storms, sample.problem.orders(choice))
        self.runs += runs
        return runs

    def queues(self, sample: Sample) -> Queues:
        """With no runs yet, the roads are empty."""
        if len(self.runs) not in self._fitted:
            self._fitted = {len(self.runs): self._fit(sample)}
        return self._fitted[len(self.runs)]

    def _fit(self, sample: Sample) -> Queues:
        instance = sample.problem.instance
        zones, settings = instance.zones, instance.settings
        free_hours = self._free_hours(sample)
        runs = self.runs[:KEPT_RUNS] + self.runs[KEPT_RUNS:][-2 * KEPT_RUNS :]
        delays = np.vstack(
            [free_hours * 0, *(np.maximum(run.hours - free_hours, 0) * run.is_open for run in runs)]
        )
        district = _districts(zones.lon, zones.lat, delays)
        people = np.bincount(district.ravel(), np.tile(zones.people, len(district)))
        capacity = np.outer(people, SHARES_PER_HOUR * settings.horizon.period_hours)
        parent = np.zeros(len(people), np.int64)
        parent[district[1:]] = district[:-1]
        nothing = np.zeros(0, np.int64)
        tried = Queues(
            free_hours.astype(np.float32),
            district,
            parent,
            np.repeat(np.arange(len(people)), len(SHARES_PER_HOUR)),
            capacity.ravel().astype(np.float32),
            np.float32(settings.traffic.link_model == "queue"),
            nothing,
            nothing,
            np.zeros(0, np.float32),
            *np.outer(USUAL_RISK_SHARES, np.ones(len(free_hours))).astype(np.float32),
        )
        return _fitted(tried, runs, sample, delays[1:]) if runs else tried._replace(served=nothing)

    def _free_hours(self, sample: Sample) -> Floats:
        if self._empty is None:
            costs = ScenarioCosts(sample.problem_of([0]), self.evaluator, 0)
            costs.evaluator = self.evaluator  # with every road open
            self._empty = _to_the_exits(costs, costs.paths(np.zeros((*costs.problem.home_risk.shape[1:], 2))))
        sheltering = sample.problem.instance.settings.behaviour.usual_shelter_share
        hours = self._empty.mean(axis=1)
        return (1 - sheltering) * hours[:, EXIT] + sheltering * hours[:, SHELTER]


def _to_the_exits(costs: ScenarioCosts, paths: PathCosts) -> Floats:
    """[zone, period, kind] hours, less the drive beyond the exits, which is in `Weather.onward_hours`."""
    return paths.hours[..., :CARRIED] - costs.background.onward_hours[:, None] * (np.arange(CARRIED) == EXIT)


def _districts(lon: Floats, lat: Floats, delays: Floats) -> Ints:
    """[level, zone] nested districts, by Ward clustering on place and delay, numbered across all levels."""
    if len(lon) == 1:
        return np.zeros((1, 1), np.int64)
    place = np.column_stack([lon * np.cos(np.radians(lat.mean())), lat]) * KM_PER_DEGREE
    waits = np.sqrt(delays[delays.any(axis=1)].T)
    tree = ward(
        np.hstack([features / (np.sqrt(features.var(axis=0).sum()) or 1) for features in (place, 2 * waits)])
    )
    levels = np.array(
        [fcluster(tree, count, "maxclust") for count in DISTRICTS if count < 3 * len(lon)], dtype=np.int64
    )
    return levels - 1 + (np.cumsum(levels.max(axis=1)) - levels.max(axis=1))[:, None]


def _fitted(tried: Queues, runs: list[PilotRun], sample: Sample, delays: Floats) -> Queues:
    """Fit each zone's delays to the backlogs, and its risks likewise, by nonnegative least squares."""
    backlogs, rises = [], []
    for run in runs:
        scratch = Scratch.of(len(run.leaving), len(tried.free_hours), tried)
        scratch.leaving[:], scratch.hours[:] = run.leaving, run.hours
        observe(tried, run.on_the_way, sample.people.period_hours, scratch)
        backlogs.append((tried.carried * scratch.backlog[:, :-1] + scratch.backlog[:, 1:]).T / 2)
        rises.append(scratch.rise)
    backlog = np.vstack(backlogs) / np.maximum(tried.capacity, 1e-9)
    ahead = np.stack([np.vstack([run.on_the_way for run in runs]), np.vstack(rises)])
    risk = np.vstack([run.risk for run in runs])
    people = np.maximum(sample.problem.instance.zones.people, 1)
    weight = np.sqrt(np.vstack([run.leaving for run in runs]) / people + TRACE)
    weight *= np.vstack([run.is_open for run in runs])

    terms, shares = [], []
    for zone, zone_weight in enumerate(weight.T):
        queues = (
            tried.district[:, zone, None] * len(SHARES_PER_HOUR) + np.arange(len(SHARES_PER_HOUR))
        ).ravel()
        hours = _least_squares(
            backlog[:, queues] * zone_weight[:, None], delays[:, zone] * zone_weight, 0 * queues, 1e-6
        )
        terms += [
            (zone, queue, coefficient / tried.capacity[queue])
            for queue, coefficient in zip(queues, hours, strict=True)
            if coefficient
        ]
        shares.append(
            _least_squares(
                (ahead[..., zone] * zone_weight).T,
                risk[:, zone] * zone_weight,
                USUAL_RISK_SHARES,
                USUAL_WEIGHT,
            )
        )
    zones, queues, hours_per_person = np.array(terms).reshape(-1, 3).T
    used, queue = np.unique(queues.astype(np.int64), return_inverse=True)
    risk_now, risk_later = np.ascontiguousarray(np.array(shares).T, dtype=np.float32)
    return tried._replace(
        served=tried.served[used],
        capacity=tried.capacity[used],
        zone=zones.astype(np.int64),
        queue=queue,
        hours_per_person=hours_per_person.astype(np.float32),
        risk_now=risk_now,
        risk_later=risk_later,
    )


def _least_squares(columns: Floats, target: Floats, usual: Floats, ridge: float) -> Floats:
    """argmin over x ≥ 0 of |columns x − target|² + ridge |x − usual|², by the normal equations."""
    columns = columns.astype(float)
    gram = columns.T @ columns
    ridge += 1e-9 * np.trace(gram)
    root = np.linalg.cholesky(gram + ridge * np.eye(len(gram)))
    return nnls(root.T, np.linalg.solve(root, columns.T @ target + ridge * usual), maxiter=100 * len(gram))[0]
