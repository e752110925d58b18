"""What `holdout` and `replay` share."""

from argparse import ArgumentParser
from typing import TYPE_CHECKING

from evac_pyomo.cli.options import add_traffic_options

if TYPE_CHECKING:
    import pandas as pd

NOISE = 1e-4  # the relative error in an objective that the equilibrium's gap may cause
HEADINGS = {
    "objective": "Objective",
    "people_ordered": "People ordered",
    "home_risk": "In danger at home",
    "travel_risk": "On the road",
}


def add_planning(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--quick", action="store_true", help="plan on one round of traffic; scores still use fresh traffic")
    add_traffic_options(parser)


def print_strategies(table: "pd.DataFrame") -> None:
    print(f"{'Strategy':<24}" + "".join(f"{heading:>19}" for heading in HEADINGS.values()))
    for name, (objective, *people) in table[list(HEADINGS)].iterrows():
        print(f"{name:<24}{objective:>19,.6g}" + "".join(f"{number:>19,.0f}" for number in people))
    cost = table["objective"]
    if cost.filter(["policy_in_sample", "perfect_information"]).max() > (1 + NOISE) * cost["no_orders"]:
        print(
            "\nWarning: a plan does worse than no orders on the very storms that it was made for, so it did "
            "not foresee the jams that it causes. Run again without --quick."
        )
