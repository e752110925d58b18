"""Small synthetic instances, and their optimum by brute force."""

import csv
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import evac_pyomo as ev

SETTINGS = """format = 1
[horizon]
periods = {periods}
order_periods = {order_periods}
[traffic]
link_model = "{link_model}"
[risk.home]
wind_ms = [[0, 0], [100, 0]]
flood_m = [[0, 0], [1, 1]]
[risk.travel]
wind_ms = [[0, 0], [100, 1]]
flood_m = [[0, 0], [10, 0]]
"""
WEIGHTS = np.array([0.001, 0.02, 0.00004, 0.03])


@dataclass
class Case:
    """Zones on islands, an hour from a bridge that takes another hour to the exit."""

    people: np.ndarray  # [zone]
    probability: np.ndarray
    tree: np.ndarray  # [scenario, period]
    flood: np.ndarray  # [scenario, zone, period], which is also the home risk
    wind: np.ndarray  # likewise; a hundred times the travel risk
    demand: np.ndarray  # [scenario, zone, option, period]
    capacity: float = 1e9  # of the bridge
    link_model: str = "bpr"
    folder: Path | None = None

    @property
    def order_periods(self):
        return self.demand.shape[2] - 1

    def write(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        periods, zones = self.tree.shape[1], range(len(self.people))
        settings = SETTINGS.format(
            periods=periods, order_periods=self.order_periods, link_model=self.link_model
        )
        (self.folder / "instance.toml").write_text(settings)
        nodes = [(f"n{z}", -76, 35 + z / 100) for z in zones] + [("bridge", -76.5, 35), ("exit", -77, 35)]
        links = [(z, f"n{z}", "bridge", 1e9) for z in zones] + [("bridge", "bridge", "exit", self.capacity)]
        option = [*range(1, self.order_periods + 1), ""]
        tables = {
            "config": ("long_length speed", [("km", "kph")]),
            "node": ("node_id x_coord y_coord", nodes),
            "link": (
                "link_id from_node_id to_node_id capacity directed length free_speed lanes",
                [(*link, "true", 60, 60, 1) for link in links],
            ),
            "zones": (
                "zone_id node_id population lon lat",
                [(f"z{z}", f"n{z}", self.people[z], *nodes[z][1:]) for z in zones],
            ),
            "destinations": ("destination_id kind node_id", [("west", "exit", "exit")]),
            "scenarios": ("scenario_id probability", [(f"s{s}", p) for s, p in enumerate(self.probability)]),
            "tree": (
                "scenario_id period node",
                [(f"s{s}", t + 1, n) for (s, t), n in np.ndenumerate(self.tree)],
            ),
            "hazards": (
                "scenario_id zone_id period wind_ms flood_m",
                [
                    (f"s{s}", f"z{z}", t + 1, self.wind[s, z, t], depth)
                    for (s, z, t), depth in np.ndenumerate(self.flood)
                ],
            ),
            "demand": (
                "scenario_id zone_id order_period period kind people",
                [
                    (f"s{s}", f"z{z}", option[o], t + 1, "exit", n)
                    for (s, z, o, t), n in np.ndenumerate(self.demand)
                ],
            ),
        }
        for name, (header, rows) in tables.items():
            with (self.folder / f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows([header.split(), *rows])
        return self

    def free_flow_costs(self):
        """[scenario, zone, option] straight from the definitions, for a case with no wind."""
        periods = self.tree.shape[1]
        cost = np.zeros(self.demand.shape[:3])
        for s, z, o in np.ndindex(cost.shape):
            leaving, risk = self.demand[s, z, o], self.flood[s, z]
            away = sum(n * 6 * (periods - t - 0.5) for t, n in enumerate(leaving))
            at_home = (self.people[z] - leaving.sum()) * risk.max()
            at_home += sum(n * risk[:t].max(initial=0) for t, n in enumerate(leaving))
            cost[s, z, o] = WEIGHTS @ [2 * leaving.sum(), 0, away, at_home]
        return cost

    def rules(self, tree=None):
        """Every nonanticipative way to order one zone, as an option for each scenario."""
        tree, options = self.tree if tree is None else tree, range(self.order_periods + 1)
        return [
            rule
            for rule in product(options, repeat=len(tree))
            if is_nonanticipative(tree, rule, self.order_periods)
        ]

    def free_flow_optimum(self, tree=None, allowed=lambda plan: True, extra=lambda plan: 0):
        cost, zones = self.free_flow_costs(), np.arange(len(self.people))
        return self.optimum(
            lambda s, plan: cost[s, zones, plan].sum() + extra(plan) if allowed(plan) else np.inf, tree
        )

    def optimum(self, cost_of, tree=None):
        """The least expected `cost_of(scenario, plan)` over all policies."""
        options, zones, scenarios = self.order_periods + 1, len(self.people), range(len(self.tree))
        plans = list(product(range(options), repeat=zones))
        table = np.array([[cost_of(s, plan) for plan in plans] for s in scenarios])
        policies = np.array(list(product(self.rules(tree), repeat=zones)))  # [policy, zone, scenario]
        index = np.einsum("pzs,z->ps", policies, options ** np.arange(zones)[::-1])
        return (table[scenarios, index] @ self.probability).min()

    def congested_optimum(self):
        objectives_of = self.congested_objectives()
        return self.optimum(lambda scenario, plan: objectives_of(scenario, plan) @ WEIGHTS)

    def congested_objectives(self):
        """A function of a scenario and a plan, which runs its traffic."""
        from evac_pyomo.costs.scenario import ScenarioCosts
        from evac_pyomo.solve.arguments import make_evaluator, make_problem

        instance = ev.read_instance(self.folder)
        problem, evaluator = make_problem(instance), make_evaluator(instance)

        @cache
        def objectives_of(scenario, plan):
            costs_of, plan = ScenarioCosts(problem, evaluator, scenario), np.array(plan)
            leaving = costs_of.departures(np.where(plan == self.order_periods, ev.NO_ORDER, plan + 1))
            return costs_of.by_zone(leaving, costs_of.paths(leaving)).sum(axis=0)

        return objectives_of

    def plans(self, result):
        """[scenario, zone] options."""
        return np.minimum(result.outcome.order_period - 1, self.order_periods)


def is_nonanticipative(tree, rule, order_periods):
    return all(
        (rule[a] <= t) == (rule[b] <= t)
        for t in range(order_periods)
        for a, b in product(range(len(rule)), repeat=2)
        if tree[a, t] == tree[b, t]
    )


def random_case(seed, zones=3, scenarios=4, order_periods=3, congested=False, link_model="bpr"):
    random, periods = np.random.default_rng(seed), order_periods + 2
    tree = np.zeros((scenarios, periods), dtype=int)
    for t in range(1, periods):
        tree[:, t] = np.unique(2 * tree[:, t - 1] + (random.random(scenarios) < 0.35), return_inverse=True)[1]
    people = np.array([9.0, *random.integers(2000, 9000, zones - 1)])
    if congested:
        people[0] = 5000
    strikes = (random.random(scenarios) < 0.6) | (np.arange(scenarios) == 0)
    flood = np.zeros((scenarios, zones, periods))
    flood[:, :, -2:] = strikes[:, None, None] * random.uniform(0.2, 1, (scenarios, zones, 2))
    demand = np.zeros((scenarios, zones, order_periods + 1, periods)) + people[:, None, None] * 0.05 / periods
    for option in range(order_periods):
        share = random.uniform(0.5, 0.9, zones) * 0.85**option * people
        demand[:, :, option, option : option + 2] += share[:, None] * [0.8, 0.2]
    wind = 60 * flood * congested
    capacity = people.sum() / random.uniform(45, 70) if congested else 1e9
    return Case(
        people, random.dirichlet(np.full(scenarios, 3.0)), tree, flood, wind, demand, capacity, link_model
    )
