"""Real traffic on a few storms, and the simple queues that are fitted to it to price all the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.optimize import nnls

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import CARRIED, EXIT, SHELTER
from evac_pyomo.model.costs import ScenarioCosts
from evac_pyomo.response.logit import SequentialLogit
from evac_pyomo.surrogate.kernels import Queues, Scratch, observe
from evac_pyomo.surrogate.sample import Sample
from evac_pyomo.traffic.protocol import Evaluator, PathCosts
from evac_pyomo.workers import is_thread_safe

DISTRICTS = (1, 3, 9, 27, 81)  # at each level
SHARES_PER_HOUR = 0.001 * 1.6 ** np.arange(9)  # the capacities tried, over a district's people
KEPT_RUNS = 12  # the first so many, and twice as many of the latest
TRACE = 0.002  # of a zone's people: what a period in which nobody leaves weighs in the fit
USUAL_RISK_SHARES, USUAL_WEIGHT = np.array([1.0, 0.7]), 1e-3  # where the runs meet too little risk to say


@dataclass(frozen=True, eq=False)
class Run:
    """One storm's real traffic. Arrays are [period, zone], over both kinds of destination."""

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
    runs: list[Run] = field(default_factory=list)
    _empty: Floats | None = None  # [zone, period, kind] hours
    _fitted: dict[int, Queues] = field(default_factory=dict)  # by the number of runs

    def run(self, sample: Sample, storms: Sequence[int], order_period: Ints) -> list[Run]:
        """Under [storm of these, zone] orders. A storm that comes twice with the same orders is run once."""
        problem = sample.problem_of(distinct := sorted(set(storms)))
        costs_in = cache(lambda storm: ScenarioCosts(problem, self.evaluator, distinct.index(storm)))
        asked = [(storm, orders.tobytes()) for storm, orders in zip(storms, order_period, strict=True)]
        jobs = dict(zip(asked, order_period, strict=True))

        def run(job: tuple[int, bytes]) -> Run:
            own, weather = costs_in(job[0]), sample.weather
            leaving = own.departures(jobs[job])
            paths, driving = own.paths(leaving), leaving[..., :CARRIED] + 1e-12 * (np.arange(CARRIED) == EXIT)
            hours, risk = (
                np.average(cost[..., :CARRIED], 2, driving).T
                for cost in (_to_the_exits(own, paths), paths.risk)
            )
            storm = weather.on_the_way[job[0]].copy(), weather.is_open[job[0]].copy()
            totals = own.by_zone(leaving, paths).sum(axis=0), leaving.sum(axis=(0, 2))
            return Run(driving.sum(axis=2).T, hours, risk, *storm, *totals)

        is_ours = type(problem.behaviour) is SequentialLogit or is_thread_safe(problem.behaviour)
        runs = sample.workers.map(run, [*jobs], self.evaluator if is_ours else problem.behaviour)
        done = dict(zip(jobs, runs, strict=True))
        return [done[job] for job in asked]

    def learn(self, sample: Sample, storms: Sequence[int], choice: Ints) -> list[Run]:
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
        free_hours, runs = (
            self._free_hours(sample),
            self.runs[:KEPT_RUNS] + self.runs[KEPT_RUNS:][-2 * KEPT_RUNS :],
        )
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
            own = ScenarioCosts(sample.problem_of([0]), self.evaluator, 0)
            own.evaluator = self.evaluator  # with every road open
            self._empty = _to_the_exits(own, own.paths(np.zeros((*own.problem.home_risk.shape[1:], 2))))
        sheltering, hours = (
            sample.problem.instance.settings.behaviour.usual_shelter_share,
            self._empty.mean(axis=1),
        )
        return (1 - sheltering) * hours[:, EXIT] + sheltering * hours[:, SHELTER]


def _to_the_exits(costs: ScenarioCosts, paths: PathCosts) -> Floats:
    """[zone, period, kind] hours, without the drive beyond, which the weather holds."""
    return paths.hours[..., :CARRIED] - costs.background.onward_hours[:, None] * (np.arange(CARRIED) == EXIT)


def _districts(lon: Floats, lat: Floats, delays: Floats) -> Ints:
    """[level, zone] nested, and numbered through all levels. Zones that wait alike share a bottleneck."""
    if len(lon) == 1:
        return np.zeros((1, 1), np.int64)
    place = np.column_stack([lon * np.cos(np.radians(lat.mean())), lat]) * KM_PER_DEGREE
    waits = np.sqrt(delays[delays.any(axis=1)].T)
    tree = ward(np.hstack([own / (np.sqrt(own.var(axis=0).sum()) or 1) for own in (place, 2 * waits)]))
    levels = np.array(
        [fcluster(tree, count, "maxclust") for count in DISTRICTS if count < 3 * len(lon)], dtype=np.int64
    )
    return levels - 1 + (np.cumsum(levels.max(axis=1)) - levels.max(axis=1))[:, None]


def _fitted(tried: Queues, runs: list[Run], sample: Sample, delays: Floats) -> Queues:
    """Each zone's delays by least squares, with no weight below zero; and likewise its risks."""
    backlogs, rises = [], []
    for run in runs:
        scratch = Scratch.of(len(run.leaving), len(tried.free_hours), tried)
        scratch.leaving[:], scratch.hours[:] = run.leaving, run.hours
        observe(tried, run.on_the_way, sample.people.period_hours, scratch)
        backlogs.append((tried.carried * scratch.backlog[:, :-1] + scratch.backlog[:, 1:]).T / 2)
        rises.append(scratch.rise)
    backlog = np.vstack(backlogs) / np.maximum(tried.capacity, 1e-9)
    ahead, risk = (
        np.stack([np.vstack([run.on_the_way for run in runs]), np.vstack(rises)]),
        np.vstack([run.risk for run in runs]),
    )
    people = np.maximum(sample.problem.instance.zones.people, 1)
    weight = np.sqrt(np.vstack([run.leaving for run in runs]) / people + TRACE)
    weight *= np.vstack([run.is_open for run in runs])

    terms, shares = [], []
    for zone, own in enumerate(weight.T):
        queues = (
            tried.district[:, zone, None] * len(SHARES_PER_HOUR) + np.arange(len(SHARES_PER_HOUR))
        ).ravel()
        hours = _least_squares(backlog[:, queues] * own[:, None], delays[:, zone] * own, 0 * queues, 1e-6)
        terms += [
            (zone, queue, each / tried.capacity[queue])
            for queue, each in zip(queues, hours, strict=True)
            if each
        ]
        shares.append(
            _least_squares((ahead[..., zone] * own).T, risk[:, zone] * own, USUAL_RISK_SHARES, USUAL_WEIGHT)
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
    """Not negative, and drawn towards `usual`. The normal equations make it small."""
    columns = columns.astype(float)
    gram = columns.T @ columns
    ridge += 1e-9 * np.trace(gram)
    root = np.linalg.cholesky(gram + ridge * np.eye(len(gram)))
    return nnls(root.T, np.linalg.solve(root, columns.T @ target + ridge * usual), maxiter=100 * len(gram))[0]
