"""Vary the weight on risk, and plot people in danger against hours away."""

from argparse import ArgumentParser, Namespace

from evac_pyomo.cli.options import add_instance, add_out, add_run_options, parts_of, positive


def declare(parser: ArgumentParser) -> None:
    add_instance(parser)
    add_out(parser, "sweep")
    parser.add_argument(
        "--factors",
        type=positive,
        nargs="+",
        metavar="X",
        help="what to multiply both risk weights by (default: 0.25 to 16, doubling)",
    )
    parser.add_argument("--time-limit", type=positive, metavar="SECONDS", help="for each factor's solve")
    add_run_options(parser)


def run(arguments: Namespace) -> None:
    from evac_pyomo.cli.terminal import working

    with working(arguments.quiet) as progress:
        from evac_pyomo.evaluate.sweep import FACTORS, sweep_risk, write_sweep

        factors = set(arguments.factors or FACTORS)
        table = sweep_risk(
            arguments.instance,
            factors,
            time_limit=arguments.time_limit,
            progress=progress,
            **parts_of(arguments),
        )
    write_sweep(table, arguments.out)
    print(f"{'Risk weights':<14}{'In danger':>12}{'Hours away':>14}{'People ordered':>16}{'Zones now':>11}")
    for row in table.itertuples():
        name = "no orders" if row.status == "no_orders" else f"x {row.factor:g}"
        ending = "" if row.status in ("complete", "no_orders") else f"  ({row.status.replace('_', ' ')})"
        print(
            f"{name:<14}{row.people_in_danger:>12,.1f}{row.time_away:>14,.0f}{row.people_ordered:>16,.0f}"
            f"{row.zones_now:>11,.0f}{ending}"
        )
    if len(table) <= len(factors):
        print(f"Interrupted after {len(table) - 1} of {len(factors)} factors.")
    print(f"\nPeople and hours are expected values. Open {arguments.out / 'sweep.png'} or sweep.csv.")
