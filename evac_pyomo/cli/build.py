"""Make an instance from public tables and a forecast, as a recipe describes."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from evac_pyomo.cli.options import add_out, add_recipe, recipe_of

if TYPE_CHECKING:
    from evac_pyomo.instance.data import Instance


def declare(parser: argparse.ArgumentParser) -> None:
    add_recipe(parser)
    add_out(parser, "instance", "INSTANCE")
    parser.add_argument(
        "--forecast", type=Path, metavar="FILE", help="a file, or nhc:ian-2022, in place of the recipe's"
    )
    parser.add_argument("--cycle", metavar="YYYYMMDDHH", help="a forecast cycle in place of the recipe's")


def run(arguments: argparse.Namespace) -> None:
    from evac_pyomo.builder.build import build
    from evac_pyomo.cli.ages import forecast_age
    from evac_pyomo.cli.terminal import working
    from evac_pyomo.storm.nhc import is_remote

    with working(quiet=arguments.data is not None) as progress:
        instance = build(recipe_of(arguments), arguments.data, arguments.forecast, arguments.cycle, progress)
    write_and_describe(instance, arguments.out)
    assert instance.settings.start
    print(
        forecast_age(instance.settings.start, None, arguments.cycle is None and is_remote(arguments.forecast))
    )


def write_and_describe(instance: "Instance", folder: Path) -> None:
    from evac_pyomo.cli.terminal import print_notes
    from evac_pyomo.instance.summary import summary_text
    from evac_pyomo.instance.write import write_instance

    write_instance(instance, folder)
    print_notes(instance.notes)
    print(f"\n{instance.settings.name}")
    print(summary_text(instance))
    print(f"Written to {folder}. Next: evac-pyomo solve {shlex.quote(str(folder))} --out result")
