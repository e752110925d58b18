"""An instance in a few lines."""

from evac_pyomo.instance.data import Instance
from evac_pyomo.tables.section import describe
from evac_pyomo.tables.text import counted, listing


def summarise(instance: Instance) -> dict[str, str]:
    """A line of text under each heading."""
    settings, zones, scenarios = instance.settings, instance.zones, instance.scenarios
    horizon, start = settings.horizon, settings.local_time(0)
    shelters = int(instance.destinations.is_shelter.sum())
    visitors = f" and {counted(zones.visitors.sum(), 'visitor')}" if zones.visitors.any() else ""
    exits = len(instance.destinations.ids) - shelters
    network, tree = instance.network, instance.given_tree
    changed = [setting.key for setting in describe(settings) if not setting.is_default]
    return {
        "Zones": f"{len(zones.ids):,}, with {counted(zones.population.sum(), 'resident')}{visitors}",
        "Roads": f"{counted(len(network.node_ids), 'node')}, {counted(len(network.tail), 'one-way link')}",
        "Destinations": f"{counted(exits, 'exit')}, {counted(shelters, 'shelter')}",
        "Horizon": f"{counted(horizon.periods, 'period')} of {horizon.period_hours:g} h"
        + (f" from {start:%Y-%m-%d %H:%M %Z}" if start else "")
        + f"; orders until period {horizon.last_order_period}",
        "Scenarios": f"{len(scenarios.ids):,}, with wind up to {scenarios.wind_ms.max():.0f} m/s "
        f"and water up to {scenarios.flood_m.max():.1f} m",
        "Tree": f"given, ending in {counted(tree.node[:, -1].max() + 1, 'node')}"
        if tree
        else "clustered from the tracks",
        "Demand": "from the behaviour model" if instance.given_demand is None else "given",
        "Settings": f"changed: {listing(changed, most=3)}" if changed else "all at their defaults",
    }


def summary_text(instance: Instance) -> str:
    return "\n".join(f"  {heading:<13}{text}" for heading, text in summarise(instance).items())
