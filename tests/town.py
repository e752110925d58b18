"""A synthetic town with any roads, whose people leave as a table says."""

import csv

import evac_pyomo as ev

SETTINGS = """format = 1
[horizon]
periods = {periods}
order_periods = 1
[risk.home]
flood_m = [[0, 0], [1, 1]]
[risk.travel]
flood_m = [[0, 0], [100, 0]]
[traffic]
persons_per_vehicle = 1
gap = 0.001
"""
WIDE = 1e9


def write_tables(folder, **tables):
    for name, (header, rows) in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header.split(), *rows])


def town(
    folder,
    links,
    leaving,
    places=(("exit", "out", ""),),
    settings="",
    changes=(),
    floods=(),
    periods=4,
    two_way=False,
):
    """A link is (from, to, hours, capacity), a place (kind, node, capacity), and a flood (period, depth).

    `leaving` is (period, kind, people), from the one zone, at "home". `settings` begin in [traffic].
    """
    folder.mkdir(exist_ok=True)
    (folder / "instance.toml").write_text(SETTINGS.format(periods=periods) + settings)
    nodes = dict.fromkeys(node for link in links for node in link[:2])
    write_tables(
        folder,
        config=("long_length speed", [("km", "kph")]),
        node=(
            "node_id x_coord y_coord",
            [(node, -76 - number / 10, 35) for number, node in enumerate(nodes)],
        ),
        link=(
            "link_id from_node_id to_node_id directed length free_speed lanes capacity",
            [
                (f"{tail}-{head}", tail, head, not two_way, 60 * hours, 60, 1, most)
                for tail, head, hours, most in links
            ],
        ),
        zones=("zone_id node_id population lon lat", [("town", "home", 100_000, -76, 35)]),
        destinations=(
            "destination_id kind node_id capacity",
            [(node, kind, node, most) for kind, node, most in places],
        ),
        scenarios=("scenario_id probability", [("only", 1)]),
        hazards=(
            "scenario_id zone_id period wind_ms flood_m",
            [("only", "town", period, 0, depth) for period, depth in floods],
        ),
        demand=(
            "scenario_id zone_id order_period period kind people",
            [("only", "town", order, *row) for order in (1, "") for row in leaving],
        ),
    )
    if changes:
        write_tables(folder, road_changes=("link_id first_period last_period capacity_factor", changes))
    return folder


def unordered(folder, **options):
    """The result of no orders, and its objectives."""
    policy = folder / "policy.csv"
    policy.write_text("scenario_id,zone_id,order_period\n")
    result = ev.evaluate_policy(folder, policy, **options)
    return result, result.objectives.iloc[0]
