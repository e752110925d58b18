"""All that a policy's own traffic shows."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.solve.result import Outcome, Result, ZoneDetails
from evac_pyomo.solve.road_details import RoadDetails, road_details
from evac_pyomo.solve.scoring import Run, Score
from evac_pyomo.solve.workspace import Workspace
from evac_pyomo.traffic.hurry import hurrying


def outcome_of(space: Workspace, score: Score) -> Outcome:
    return Outcome(
        space.problem.orders(score.choice),
        np.array([run.objectives for run in score.runs]),
        np.array([run.departures for run in score.runs]),
    )


def inspect(
    space: Workspace, order_period: Ints, baselines: Mapping[str, Outcome], runs: list[Run] | None = None
) -> Result:
    """`runs` are the policy's, if it has been scored already."""
    problem, trial = space.problem, _trial_periods(space)
    found, roads = zip(
        *space.team.each(
            lambda own: _details(space, own, order_period[own], trial, runs[own] if runs else None)
        ),
        strict=True,
    )
    stacked = {name: np.array([own[name] for own in found]) for name in found[0]}
    departures = stacked["departures"]
    return Result(
        problem.instance,
        problem.tree,
        Outcome(order_period, stacked["objectives"], departures.sum(axis=1)),
        ZoneDetails(problem.standing, problem.gone, departures, trial, stacked["with"], stacked["without"]),
        RoadDetails(*(np.array([getattr(own, part.name) for own in roads]) for part in fields(RoadDetails)))
        if all(roads)
        else None,
        stacked["gap"],
        dict(baselines),
        {"evaluator": type(space.evaluator).__name__, "behaviour": type(problem.behaviour).__name__},
    )


def _trial_periods(space: Workspace) -> Ints:
    at_home = np.array(space.team.each(lambda own: space.scorer.scenarios[own].options()[2][:, :-1]))
    expected = np.tensordot(space.problem.probability, at_home, axes=1)
    return expected.shape[1] - expected[:, ::-1].argmin(axis=1)  # of equals, the latest


def _details(
    space: Workspace, scenario: int, order_period: Ints, trial: Ints, run: Run | None
) -> tuple[dict[str, np.ndarray], RoadDetails | None]:
    own = space.scorer.scenarios[scenario]
    leaving = own.departures(order_period)
    paths, roads = (run.paths, run.roads) if run else (None, None)
    if paths is None or (roads is None and own.shows_roads):
        with hurrying(lambda: space.clock.is_overdue):
            again, use = own.inspect(leaving)
        paths = paths or again
        if use and again.gap == paths.gap:  # else one of the two runs was hurried
            roads = road_details(own, order_period, leaving, use)
    with_order = own.departures(np.where(order_period == NO_ORDER, trial, order_period))
    without = own.departures(np.where(order_period < 1, order_period, NO_ORDER))
    found = {
        "objectives": own.by_zone(leaving, paths).sum(axis=0),
        "gap": np.array(paths.gap, dtype=float),
        "departures": leaving.sum(axis=2),
        "with": own.by_zone(with_order, paths),
        "without": own.by_zone(without, paths),
    }
    return found, roads
