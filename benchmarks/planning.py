"""`plan` on every shipped recipe, and its speed; and `solve` with every addition."""

import json
import os

import numpy as np
import pandas as pd

from benchmarks.solving import ROOT, Bench, Measured, header, row

IRENE = ROOT / "instances" / "north-carolina-irene"
RIVALS = "tree", "two_stage", "clearance_rule"


def planned(bench: Bench, recipe: object, *flags: object, **how: tuple[str, ...]) -> tuple[Measured, dict]:
    run = bench.run("plan", recipe, "--data", bench.data, *flags, "--out", bench.folder / "plan", **how)
    return run, json.loads((bench.folder / "plan" / "summary.json").read_text())


def plans(bench: Bench) -> None:
    header(
        "Recipe",
        "People now",
        "Triggers",
        "Tree",
        "Fixed plan",
        "Rule",
        "Least lead, in errors",
        "Seconds",
        "MB",
    )
    shares = []
    for recipe in ("demo", *sorted(own.parent for own in (ROOT / "instances").glob("*/recipe.toml"))):
        run, summary = planned(bench, recipe)
        table = pd.DataFrame(summary["strategies"], dtype=float).T
        lead = (table["above_triggers"] / table["above_triggers_error"])[list(RIVALS)].min()
        cells = (
            f"{100 * own.share:.0f} ± {100 * own.share_error:.0f}"
            for own in table.loc[["triggers", *RIVALS]].itertuples()
        )
        row(
            getattr(recipe, "name", recipe),
            f"{summary['people_now']:,.0f}",
            *cells,
            f"{lead:.1f}",
            f"{run.seconds:.0f}",
            f"{run.megabytes:,.0f}",
        )
        shares.append(table["share"][["triggers", *RIVALS]])
    row("Mean", "", *(f"{own:.0f}" for own in 100 * np.nanmean(shares, axis=0)), "", "", "")


def plan_speed(bench: Bench) -> None:
    planned(bench, "demo", "--storms", 10)  # so that no timed run compiles
    released, one_core = (
        bench.released.by_default("irene"),
        ("taskset", "-c", str(min(os.sched_getaffinity(0)))),
    )
    runs = {
        "solve, by the released code": released,
        "plan": planned(bench, IRENE)[0],
        "plan, with 100 storms": planned(bench, IRENE, "--storms", 100)[0],
        "plan, on one core": planned(bench, IRENE, before=one_core)[0],
    }
    header("Run", "Seconds", "CPU seconds", "MB", "Times the first")
    for name, run in runs.items():
        row(name, run.cost, f"{run.seconds / released.seconds:.1f}")


def additions(bench: Bench) -> None:
    """With contraflow on I-40 for two days."""
    folder = bench.folder / "additions"
    bench.run("build", IRENE / "as-it-is.toml", "--data", bench.data, "--out", folder)
    links = pd.read_csv(folder / "link.csv")
    widened = links.loc[links["name"].str.contains("I-40", na=False), ["link_id"]]
    widened.assign(first_period=17, last_period=24, capacity_factor=2).to_csv(
        folder / "road_changes.csv", index=False
    )
    runs = {"plain": bench.by_default("irene"), "with all six": bench.solve(folder)}
    header("Irene", "Seconds", "CPU seconds", "MB", "Times the first", "Gap")
    for name, run in runs.items():
        row(name, run.cost, f"{run.seconds / runs['plain'].seconds:.1f}", f"{run.summary['gap']:.1%}")
