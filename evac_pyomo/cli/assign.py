"""Run traffic alone, on a TNTP or GMNS network."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from evac_pyomo.cli.options import add_out, count, positive


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--network", type=Path, required=True, metavar="FILE", help="a TNTP net file, or GMNS's link.csv")
    add("--trips", type=Path, required=True, metavar="FILE", help="vehicles an hour, as TNTP or a table")
    add("--hours", type=positive, required=True, metavar="H", help="how long that rate is held")
    add_out(parser, "assignment")
    add("--link-model", choices=("bpr", "queue"), default="bpr", help="how flow delays a road (default: bpr)")
    add("--gap", type=positive, help="the relative gap to reach (default: 0.0002, or 0.01 for queues)")
    add("--max-iterations", type=count, default=300, metavar="N", help="(default: 300)")
    add("--step-minutes", type=positive, default=15.0, metavar="M", help="(default: 15)")
    add("--distance-weight", type=float, metavar="W", help="minutes of cost for each unit of length")
    add("--toll-weight", type=float, metavar="W", help="minutes of cost for each unit of toll")
    add("--length-unit", metavar="UNIT", help="the unit of lengths, where the files are silent or wrong")
    add("--time-unit", metavar="UNIT", help="likewise of TNTP's times: hours, minutes or seconds")


def run(arguments: Namespace) -> None:
    from evac_pyomo.cli.terminal import print_notes, working
    from evac_pyomo.network.traffic_files import read_network, read_trips
    from evac_pyomo.tables.notes import Note, Severity, as_notes
    from evac_pyomo.tables.output import atomic_folder, write_json
    from evac_pyomo.tables.table import write_table
    from evac_pyomo.traffic.assignment import assign

    network, network_notes = read_network(
        arguments.network,
        distance_weight=arguments.distance_weight,
        toll_weight=arguments.toll_weight,
        length_unit=arguments.length_unit,
        time_unit=arguments.time_unit,
    )
    notes = list(network_notes)
    trips = read_trips(arguments.trips, network, notes)
    with working() as progress:
        progress("Finding the equilibrium")
        assignment = assign(
            network,
            trips,
            arguments.hours,
            link_model=arguments.link_model,
            step_minutes=arguments.step_minutes,
            gap=arguments.gap,
            max_iterations=arguments.max_iterations,
        )
    told = as_notes(notes) + [
        Note("traffic", text, Severity.WARNING) for text in assignment.summary["warnings"]
    ]
    summary = assignment.summary | {"notes": notes, "coded_notes": [note.record for note in told]}
    with atomic_folder(arguments.out, "assignment") as folder:
        write_table(folder / "link_flows.csv", assignment.link_flows)
        write_json(folder / "summary.json", summary)
    print_notes(told)
    print(
        f"{summary['vehicles']:,.0f} vehicles take {summary['mean_trip_minutes']:.1f} minutes on average, "
        f"and the roads are clear after {summary['clearance_hours']:.1f} hours.\n"
        f"Relative gap {summary['traffic_gap']:.2g} after {summary['iterations']} iterations.\n"
        f"Written to {arguments.out}: link_flows.csv and summary.json."
    )
