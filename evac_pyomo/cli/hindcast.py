"""Run a past storm's wind, water and evacuation, to check the model on your own coast."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from evac_pyomo.cli.options import add_out, add_recipe, recipe_of


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_recipe(parser)
    add("--track", type=Path, required=True, metavar="FILE", help="a best track, or a table of fixes")
    add("--storm", metavar="ID", help="which storm, in a file of several")
    add("--forecast", type=Path, metavar="FILE", help="the storm's forecasts, for households to answer")
    add("--points", type=Path, metavar="FILE", help="a table of id, lon and lat, in place of the zones")
    add("--real-orders", type=Path, metavar="FILE", help="the orders that counties gave")
    add(
        "--observed",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a survey, counts or high-water marks to set beside the model; give it once for each",
    )
    add_out(parser, "hindcast")


def run(arguments: Namespace) -> None:
    from evac_pyomo.cli.terminal import print_notes
    from evac_pyomo.evaluate.hindcast import hindcast
    from evac_pyomo.evaluate.observations import summaries
    from evac_pyomo.report.plots.peaks import peaks_map
    from evac_pyomo.tables.output import atomic_folder
    from evac_pyomo.tables.table import write_table

    storm = hindcast(
        recipe_of(arguments),
        arguments.data,
        arguments.track,
        arguments.storm,
        arguments.points,
        arguments.real_orders,
        arguments.observed,
        arguments.forecast,
    )
    tables = {
        "peaks": storm.peaks,
        **(vars(storm.evacuation) if storm.evacuation else {}),
        "comparison": storm.comparison,
    }
    tables = {f"{name}.csv": frame for name, frame in tables.items() if frame is not None and len(frame)}
    with atomic_folder(arguments.out, "hindcast") as folder:
        for name, table in tables.items():
            write_table(folder / name, table)
        peaks_map(storm.name, storm.peaks, storm.track, storm.land).savefig(folder / "peaks.png", dpi=130)
        (folder / "notes.txt").write_text("".join(f"{note}\n" for note in storm.notes), encoding="utf-8")
    print_notes(storm.notes)
    most = storm.peaks[["wind_ms", "level_m"]].max()
    water = f"water up to {most['level_m']:.1f} m" if most["level_m"] > 0 else "no water"
    print(f"\n{storm.name}: wind up to {most['wind_ms']:.0f} m/s, and {water}.")
    for row in storm.evacuation.counties.itertuples() if storm.evacuation else ():
        print(
            f"{row.county or 'The region'}: {row.share_left:.0%} leave, in a mean {row.trip_hours:.1f} h. "
            f"The homes of {row.people_flooded:,} flood, and about {row.deaths:,.0f} die."
        )
    for sentence in () if storm.comparison is None else summaries(storm.comparison):
        print(sentence)
    print(f"Open {arguments.out / 'peaks.png'}. Beside it: {', '.join(tables)}.")
