"""How long one storm's hazards take for North Carolina's 724 zones, beside the released code."""

from benchmarks.solving import RELEASED, Bench, header, row
from evac_pyomo.builder.build import region_ensemble
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import build_region

RECIPES = ("north-carolina-irene", "north-carolina-florence")


def main(bench: Bench) -> None:
    header(
        "Members of",
        "Region ready, s",
        f"{RELEASED}, ms",
        "Now, one core",
        "Times faster",
        "Now, all cores",
        "Times faster",
    )
    for name in RECIPES:
        region = build_region(load_recipe(bench.code / "instances" / name), bench.data)
        storm = region.recipe.storm
        members = [
            vars(own) for own in region_ensemble(region, bench.data / str(storm.forecast), storm.cycle).tracks
        ]
        (_, before, _), (ready, *now) = (
            code.call("either", "seconds_per_storm", name, bench.data, members)
            for code in (bench.released, bench)
        )
        cells = [cell for own in now for cell in (f"{1000 * own:.1f}", f"{before / own:.1f}")]
        row(name, f"{ready:.0f}", f"{1000 * before:.0f}", *cells)
