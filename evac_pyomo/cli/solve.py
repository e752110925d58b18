"""Find when and where to order an evacuation."""

import gc
from argparse import ArgumentParser, Namespace

from evac_pyomo.cli.options import (
    add_instance,
    add_method,
    add_model_options,
    add_out,
    add_run_options,
    count,
    parts_of,
    positive,
)


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_instance(parser)
    add_out(parser, "result")
    add("--time-limit", type=positive, metavar="SECONDS", help="then score and keep the best policy so far")
    add("--no-baselines", action="store_true", help="skip all baselines but no orders, for speed")
    add("--thorough", action="store_true", help="follow hedging with the whole search, not a short polish")
    add_method(parser, "the default is hedging and a short polish; search has no hedging")
    add("--max-iterations", type=count, metavar="N", help="of progressive hedging (default: by the size)")
    add("--penalty", type=positive, metavar="R", help="one hedging penalty for all zones")
    add_model_options(parser)
    add_run_options(parser)


def run(arguments: Namespace) -> None:
    from evac_pyomo.cli.terminal import working
    from evac_pyomo.instance.read import read_instance

    instance = read_instance(arguments.instance)
    with working(arguments.quiet) as progress:
        progress("Loading the solvers; the first run also compiles the traffic model")
        from evac_pyomo.cli.printing import write_and_tell
        from evac_pyomo.solve.runs import solve_policy

        result = solve_policy(
            instance,
            method=arguments.method,
            baselines=not arguments.no_baselines,
            thorough=arguments.thorough,
            max_iterations=arguments.max_iterations,
            penalty=arguments.penalty,
            time_limit=arguments.time_limit,
            progress=progress,
            **parts_of(arguments),
        )
        gc.freeze()  # the process is about to end, and collecting Pyomo's models would take seconds
    write_and_tell(result, arguments.out)
