"""Make a synthetic instance: barrier islands, bridges, inland cities and an ensemble that partly misses."""

import argparse

from evac_pyomo.builder.synthetic.sizes import SIZES
from evac_pyomo.cli.options import add_out


def declare(parser: argparse.ArgumentParser) -> None:
    add_out(parser, "instance", "INSTANCE")
    parser.add_argument("--size", choices=SIZES, default="small", help="the kind of coast (default: small)")
    parser.add_argument("--zones", type=int, metavar="N", help="this many zones, with roads to match")
    parser.add_argument("--scenarios", type=int, metavar="N", help="this many members in the ensemble")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="another coast and storm (default: 0)"
    )


def run(arguments: argparse.Namespace) -> None:
    from evac_pyomo.builder.synthetic.generate import generate
    from evac_pyomo.cli.build import write_and_describe

    instance = generate(arguments.size, arguments.zones, arguments.scenarios, arguments.seed)
    write_and_describe(instance, arguments.out)
