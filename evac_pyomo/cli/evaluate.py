"""Score a policy of your own."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from evac_pyomo.cli.options import add_instance, add_out, add_run_options, parts_of


def declare(parser: ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("--policy", type=Path, required=True, metavar="FILE", help="a table like policy.csv")
    add_out(parser, "result")
    add_run_options(parser)


def run(arguments: Namespace) -> None:
    from evac_pyomo.cli.printing import write_and_tell
    from evac_pyomo.cli.terminal import working
    from evac_pyomo.solve.runs import evaluate_policy

    with working(arguments.quiet) as progress:
        result = evaluate_policy(
            arguments.instance,
            arguments.policy,
            progress=progress,
            **parts_of(arguments),
        )
    write_and_tell(result, arguments.out)
