"""Step through a past storm's forecasts, and score the orders on its best track."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from evac_pyomo.cli.options import add_out, add_recipe, parts_of, recipe_of
from evac_pyomo.cli.studies import add_planning, print_strategies


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_recipe(parser)
    add("--track", type=Path, required=True, metavar="FILE", help="the best track: a b-deck, HURDAT2 or CSV")
    add_out(parser, "replay")
    add("--storm", metavar="NAME", help="which storm, if the track's file holds several")
    add("--forecast", type=Path, metavar="FILE", help="forecasts in place of the recipe's")
    add("--first", metavar="YYYYMMDDHH", help="the first cycle (default: the recipe's)")
    add("--last", metavar="YYYYMMDDHH", help="the last cycle, whose plan is followed to the end")
    add("--real-orders", type=Path, metavar="FILE", help="also score the orders that counties gave")
    add_planning(parser)


def run(arguments: Namespace) -> None:
    from evac_pyomo.cli.terminal import print_notes, working
    from evac_pyomo.evaluate.replay import replay
    from evac_pyomo.tables.text import counted

    with working(arguments.quiet) as progress:
        study = replay(
            recipe_of(arguments),
            arguments.data,
            arguments.track,
            storm=arguments.storm,
            forecast=arguments.forecast,
            first=arguments.first,
            last=arguments.last,
            real_orders=arguments.real_orders,
            progress=progress,
            quick=arguments.quick,
            **parts_of(arguments),
        )
    study.write(arguments.out)
    print(
        f"{study.outcome.settings.name}: {counted(len(study.cycles), 'cycle')}, scored on the best track.\n"
    )
    print_strategies(study.strategies)
    print()
    print_notes(study.notes)
    print(f"Written to {arguments.out}: summary.json, strategies.csv, orders.csv and cycles.csv.")
