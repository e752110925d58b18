"""Plan without some members of the ensemble, and score the plan on them."""

from argparse import ArgumentParser, Namespace

from evac_pyomo.cli.options import add_instance, add_out, count, parts_of
from evac_pyomo.cli.studies import add_planning, print_strategies


def declare(parser: ArgumentParser) -> None:
    add_instance(parser)
    add_out(parser, "holdout")
    parser.add_argument(
        "--folds", type=count, default=5, metavar="N", help="groups left out in turn (default: 5)"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the deal into folds (default: 0)"
    )
    add_planning(parser)


def run(arguments: Namespace) -> None:
    from evac_pyomo.cli.terminal import working
    from evac_pyomo.evaluate.holdout import LEFT_OUT, holdout

    with working(arguments.quiet) as progress:
        study = holdout(
            arguments.instance,
            folds=arguments.folds,
            seed=arguments.seed,
            progress=progress,
            quick=arguments.quick,
            **parts_of(arguments),
        )
    study.write(arguments.out)
    table = study.strategies
    print(f"{len(study.fold)} members in {study.fold.max() + 1} folds. The top three are out of sample.\n")
    print_strategies(table)
    print()
    for name in LEFT_OUT[1:]:
        gap, error = table.loc[name, ["above_policy", "standard_error"]]
        verdict = f"{abs(gap):,.4g} {'less' if gap > 0 else 'more'} than" if gap else "the same as"
        print(f"The policy costs {verdict} {name}, with a standard error of {error:,.3g}.")
    print(f"Written to {arguments.out}: summary.json, strategies.csv and members.csv.")
