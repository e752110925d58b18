"""Reading an instance folder, and finding everything that is wrong with it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from evac_pyomo.download.cache import Provenance
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.instance.axes import Axes
from evac_pyomo.instance.data import Instance, Scenarios
from evac_pyomo.instance.demand_file import read_demand, zones_with_foresight
from evac_pyomo.instance.levels import deciding, order_faults
from evac_pyomo.instance.outlines import read_land
from evac_pyomo.instance.place_files import read_destinations, read_neighbours, read_zones
from evac_pyomo.instance.road_changes import read_road_changes
from evac_pyomo.instance.routes import check_routes
from evac_pyomo.instance.scenario_files import read_hazards, read_scenarios, read_tracks
from evac_pyomo.instance.schema import SOURCES, TABLES
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.instance.settings_file import FILE, read_settings
from evac_pyomo.instance.tree import Tree
from evac_pyomo.instance.tree_file import read_tree
from evac_pyomo.limits import size_faults
from evac_pyomo.network.gmns import read_gmns
from evac_pyomo.tables.notes import Note, remark
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import closest, in_any_case, listing
from evac_pyomo.tables.workbook import table_file

SHIPPED = Path(__file__).parent.parent / "instances"
OPTIONAL_FILES = (
    "tracks.csv",
    "tree.csv",
    "demand.csv",
    "road_changes.csv",
    "neighbours.csv",
    "config.csv",
    "zones.geojson",
    "land.geojson",
)


def read_instance(folder_or_name: str | Path) -> Instance:
    """The instance in a folder, or the one of that name that ships with the package.

    Raises an `InputError` that lists every fault in every file.
    """
    folder = find_instance(folder_or_name)
    findings = Findings()
    settings, horizon = read_settings(folder, findings)
    roads = read_gmns(folder / "node.csv", folder / "link.csv", findings)
    zones, zone_table = read_zones(folder, roads, findings)
    destinations, destination_table = read_destinations(folder, roads, findings)
    scenario_ids, probability, readiness = read_scenarios(folder, findings)
    if horizon:
        _check_sizes(horizon, len(zones.ids), len(roads.network.tail), findings)

    axes = Axes(scenario_ids, zones.ids if "zone_id" in zone_table.present and zones.ids else None, horizon)
    hazards = read_hazards(folder, axes, findings)
    has_tracks, has_tree, has_demand = (table_file(folder / name).exists() for name in OPTIONAL_FILES[:3])
    stand_ins = {"tree.csv": has_tree or len(probability) <= 1, "demand.csv": has_demand}
    lacking = [name for name, has in stand_ins.items() if not has]
    if lacking and not has_tracks:
        cure = f"Add it, or give {' and '.join(lacking)} in its place"
        findings.faults.append(Fault("tracks.csv", "the file is missing", cure))
    tracks = read_tracks(folder, axes, zones, bool(lacking), findings) if has_tracks else None
    tree = read_tree(folder, axes, findings) if has_tree else None
    demand = read_demand(folder, axes, zones, findings) if has_demand else None
    check_routes(roads, zones, zone_table, destinations, destination_table, demand)
    changes = None
    if table_file(folder / OPTIONAL_FILES[3]).exists():
        link_ids = roads.network.link_ids if roads.connected else None
        changes = read_road_changes(
            folder / OPTIONAL_FILES[3], link_ids, scenario_ids, horizon.periods if horizon else None, findings
        )
    neighbours = None
    if table_file(folder / "neighbours.csv").exists():
        neighbours = read_neighbours(folder / "neighbours.csv", findings)
    land = read_land(folder / "land.geojson", findings)
    sources = _read_sources(folder / "sources.csv", findings)
    _note_misnamed_files(folder, findings)
    if settings:
        findings.faults += order_faults(settings.orders, zones, FILE)

    findings.raise_faults()
    assert settings and scenario_ids and hazards is not None
    if tracks is None and tree is None:
        tree = Tree.bundled(1, settings.horizon.periods)
    scenarios = Scenarios(scenario_ids, probability, hazards[0], hazards[1], tracks, readiness)
    instance = Instance(
        settings,
        zones,
        roads.network,
        destinations,
        scenarios,
        tree,
        demand,
        land,
        (),
        changes,
        sources,
        neighbours,
    )
    instance = deciding(instance)
    return replace(instance, notes=tuple(dict.fromkeys([*findings.notes, *standing_notes(instance)])))


def _read_sources(path: Path, findings: Findings) -> tuple[Provenance, ...]:
    """Nothing is computed from it, so a user's table of that name is no fault."""
    if not path.is_file():
        return ()
    table = read_table(path, SOURCES, Findings(), empty=True)
    if table.findings.faults:
        findings.notes += remark(
            "file_unused", f"{path.name} is not used, for it is not laid out as `build` writes it."
        )
        return ()
    return tuple(Provenance(*row) for row in zip(*(table[column.name] for column in SOURCES), strict=True))


def find_instance(folder_or_name: str | Path) -> Path:
    """The folder that a user means."""
    given = Path(folder_or_name).expanduser()
    shipped = {path.parent.name: path.parent for path in SHIPPED.glob(f"*/{FILE}")}
    try:
        if given.name == FILE and given.is_file():
            return given.parent
        if any(table_file(given / name).exists() for name in (FILE, "zones.csv")):
            return given
        if str(folder_or_name) in shipped:  # also where a result folder has taken the name
            return shipped[str(folder_or_name)]
        exists = given.exists()
    except OSError as error:
        raise InputError(f"Cannot read {given}: {error.strerror}.") from None
    if (given / "recipe.toml").exists():
        raise InputError(f"{given} is a recipe. Make an instance from it with `evac-pyomo build`.")
    problem = f"is not a folder with an {FILE}" if exists else "does not exist"
    raise InputError(f"{given} {problem}. Give an instance's folder, or one of: {listing(sorted(shipped))}.")


def standing_notes(instance: Instance) -> list[Note]:
    """What is worth saying of the instance as it stands. These are never stored, so never stale."""
    notes = instance.settings.clock_notes
    if not (instance.scenarios.wind_ms.any() or instance.scenarios.flood_m.any()):
        notes += remark("no_hazards", "hazards.csv has no wind or water, so the storm threatens nobody.")
    if not instance.destinations.is_shelter.any():
        notes += remark("no_shelters", "There are no shelters, so shelter trips go to the exits.")
    if instance.destinations.is_shelter.all():
        notes += remark("no_exits", "There are no exits, so exit trips go to the shelters.")
    if instance.given_demand is not None:
        used = instance.given_demand.sum(axis=(0, 1, 3, 4)) > 0
        if len(unused := np.flatnonzero(~used[:-1]) + 1):
            notes += remark(
                "no_demand",
                f"demand.csv has nobody leaving under an order in period {listing(unused.tolist())}.",
            )
        if not used[-1]:
            notes += remark("no_demand", "demand.csv has nobody leaving without an order.")
        if zones := [instance.zones.ids[zone] for zone in zones_with_foresight(instance.given_demand)]:
            notes += remark(
                "foresight",
                "In demand.csv, departures before an order differ from those with no order, as if people "
                f"knew that it was coming. Check the rows of {listing(zones)}.",
            )
    return notes


def _check_sizes(horizon: Horizon, zones: int, links: int, findings: Findings) -> None:
    """Refuse what the tables can hold but a solve could not."""
    choices = zones * (horizon.last_order_period + 1) * horizon.periods
    states = links * horizon.periods * horizon.steps_per_period
    findings.faults += size_faults(FILE, "zones × order options × periods", choices)
    findings.faults += size_faults(FILE, "links × traffic steps", states)


def _note_misnamed_files(folder: Path, findings: Findings) -> None:
    """An optional file under a wrong name would otherwise go unused in silence."""
    known = {table_file(folder / name).name.casefold() for name in (*OPTIONAL_FILES, *TABLES)}
    for name in TABLES:
        workbook = in_any_case((folder / name).with_suffix(".xlsx"))
        if workbook.exists() and in_any_case(folder / name).exists():
            findings.notes += remark("file_unused", f"{workbook.name} is not used, for {name} is there.")
    others = sorted(path.name for path in folder.glob("*") if path.name.casefold() not in known)
    for name in OPTIONAL_FILES:
        retyped = [other for other in others if other.casefold().startswith(f"{name.partition('.')[0]}.")]
        near = closest(name, others, cutoff=0.82) or next(iter(retyped if name in TABLES else ()), None)
        if near and not table_file(folder / name).exists():
            findings.notes += remark("file_unused", f"{near} is not used; rename it if {name} is meant.")
