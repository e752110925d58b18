"""Drawing a saved result's page and tables again, in place."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from evac_pyomo.errors import InputError
from evac_pyomo.planning.plan import Plan
from evac_pyomo.report.files import write_plan_views, write_views
from evac_pyomo.report.store import read_stored
from evac_pyomo.tables.output import replace_files, staging_folder


def redraw(folder: str | Path, units: str | None = None) -> list[Path]:
    """Replace each drawn file whole. Any that the user edited are renamed first, and returned."""
    folder = Path(folder).expanduser()
    if isinstance(stored := read_stored(folder), Plan):
        draw = partial(write_plan_views, stored.in_units(units) if units else stored)
    else:
        settings = stored.instance.settings.in_units(units or stored.instance.settings.units)
        draw = partial(write_views, replace(stored, instance=replace(stored.instance, settings=settings)))
    try:
        with staging_folder(folder) as staging:
            draw(staging)
            return replace_files(staging, folder)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error}. Close its files, free some space, or redraw a copy of it."
        ) from error
