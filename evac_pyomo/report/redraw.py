"""Drawing a saved result's page and tables again, in place."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from evac_pyomo.errors import InputError
from evac_pyomo.report.files import write_plan_views, write_views
from evac_pyomo.report.plan_store import holds_plan, read_plan
from evac_pyomo.report.store import read_result
from evac_pyomo.tables.output import STAGING, replace_files


def redraw(folder: str | Path) -> list[Path]:
    """Replace each drawn file whole. Any that the user edited are renamed first, and returned."""
    folder = Path(folder).expanduser()
    draw = (
        partial(write_plan_views, read_plan(folder))
        if holds_plan(folder)
        else partial(write_views, read_result(folder))
    )
    try:
        with TemporaryDirectory(prefix=STAGING, dir=folder) as staging:
            draw(Path(staging))
            return replace_files(Path(staging), folder)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error}. Close its files, free some space, or redraw a copy of it."
        ) from error
