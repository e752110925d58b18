"""Finding each file that a recipe names: in the data folder, at its address, or among the publishers'."""

import os
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from evac_pyomo.builder.counties import County, county_codes
from evac_pyomo.builder.published.products import Published, publish, with_codes
from evac_pyomo.builder.recipe_tables import Area, Filed, Join, Recipe, Relief, ShelterSource
from evac_pyomo.builder.sheet import exists
from evac_pyomo.download.cache import Provenance, sha256
from evac_pyomo.download.sources import Downloads, Source, Unavailable, is_address
from evac_pyomo.download.transfer import LOOPBACK
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.notes import Note, remark, warning
from evac_pyomo.tables.section import Section
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import in_any_case, read_bytes
from evac_pyomo.tables.workbook import table_file

COUNTY_COLUMNS = Column("STATEFP", "text"), Column("COUNTYFP", "text"), Column("COUNAME", "text")


@dataclass(frozen=True, eq=False)
class Located:
    recipe: Recipe  # its files exist. An optional table with none is gone, unless it is a join or the relief
    folder: Path  # where its paths start
    sources: tuple[Provenance, ...]
    notes: tuple[str, ...]

    def fingerprints(self) -> list[object]:
        """Hashes of the region's input files, including the other files of a shapefile or a GMNS folder."""
        files = [
            in_any_case(table_file(self.folder / table.file)) for table in _filed(self.recipe) if table.file
        ]
        for shapefile in [path for path in files if path.suffix.lower() == ".shp"]:
            files += [
                path for path in shapefile.parent.iterdir() if path.stem.lower() == shapefile.stem.lower()
            ]
        if self.recipe.roads.gmns:
            files += (self.folder / self.recipe.roads.gmns).glob("*")
        return [
            (path.name, os.access(path, os.R_OK) and sha256(path)) for path in sorted(files) if path.is_file()
        ]


def locate(
    recipe: Recipe, data: str | Path | None, downloads: Downloads | None = None, only: Collection[str] = ()
) -> Located:
    """With no `data`, what is published is downloaded. Raises a fault for each required file that is missing.

    If `only` some of the recipe's tables are named, the others are left as they are.
    """
    folder, downloads = recipe.paths_start(data), downloads or Downloads()
    if not folder.is_dir():
        raise InputError(
            f"The data folder {folder} does not exist. Give the folder where the recipe's paths start."
        )
    recipe = _without_unused(recipe, is_downloading=data is None)
    tables = [name for name, _ in recipe if name in only or not only]
    wanted = {
        table.published for name in tables for table in _filed(getattr(recipe, name)) if data is None
    } - {""}
    area = recipe.region
    if area:
        area = with_codes(area, downloads) if wanted else _with_local_codes(area, recipe, folder)
        recipe = recipe.model_copy(update={"region": area})
    finder = _Finder(folder, downloads, publish(area or Area(), wanted, downloads) if wanted else None)
    if recipe.relief and recipe.relief.optional:
        finder.optional.append(recipe.relief.tidal_datums)
    recipe = recipe.model_copy(update={name: _mapped(getattr(recipe, name), finder.found) for name in tables})
    finder.raise_missing(may_download=data is not None)
    if "ground" in wanted and "least_mean_m" not in (ground := recipe.hazards.ground).model_fields_set:
        # These heights are of dry ground, so a low one is real and not an effect of water in the mean.
        ground = ground.model_copy(update={"least_mean_m": ground.lowest_m})
        recipe = recipe.model_copy(update={"hazards": recipe.hazards.model_copy(update={"ground": ground})})
    return Located(
        recipe, folder, tuple(dict.fromkeys(finder.sources)), (*_credit(finder.sources), *finder.notes)
    )


def _without_unused(recipe: Recipe, is_downloading: bool) -> Recipe:
    changes: dict[str, Any] = {}
    if (osm := recipe.roads.osm) and (osm.file or is_downloading):
        changes["roads"] = recipe.roads.model_copy(update={"nodes": None, "links": None})
    if recipe.order_groups or recipe.zones.order_group or not (recipe.region or Area()).official_zones:
        changes["known_zones"] = {}
    return recipe.model_copy(update=changes)


def _with_local_codes(area: Area, recipe: Recipe, folder: Path) -> Area:
    if all(map(str.isdecimal, area.counties)):
        return area
    if not (names := recipe.zones.join.get("counties")):
        raise InputError(
            Fault("[region]", "the recipe has no table of counties' names", "Give five-digit FIPS codes")
        )
    if not exists(folder / names.file):
        return area  # it is listed with the other files that are missing
    table = read_table(folder / names.file, COUNTY_COLUMNS)
    rows = zip(*(table[column.name] for column in COUNTY_COLUMNS), strict=True)
    counties = [County(state.zfill(2) + county.zfill(3), name) for state, county, name in rows]
    return area.model_copy(update={"counties": county_codes(area.counties, counties)})


def _filed(value: Any) -> Iterator[Filed]:
    if isinstance(value, Filed):
        yield value
    for inner in dict(value).values() if isinstance(value, dict | Section) else ():
        yield from _filed(inner)


def _mapped(value: Any, change: Callable[[Filed], Filed | None]) -> Any:
    """With each table that names a file changed, the innermost first."""
    if isinstance(value, dict):
        return {key: new for key, nested in value.items() if (new := _mapped(nested, change)) is not None}
    if not (isinstance(value, Section) and any(_filed(value))):
        return value
    value = value.model_copy(
        update={key: _mapped(nested, change) for key, nested in value if any(_filed(nested))}
    )
    return change(value) if isinstance(value, Filed) else value


class _Finder:
    def __init__(self, folder: Path, downloads: Downloads, published: Published | None) -> None:
        self.folder, self.downloads, self.published = folder, downloads, published
        self.sources = [*published.sources] if published else []
        self.notes = [*published.notes] if published else []
        self.optional: list[Filed | None] = []  # for being part of an optional table
        self.missing: list[tuple[Filed, InputError]] = []

    def found(self, table: Filed) -> Filed | None:
        if self.published and table.published:
            file = self.published.files.get(table.published, "")
            return table.model_copy(update={"file": str(file)}) if file else _absent(table, "")
        if not table.file:
            return _absent(table, "")
        try:
            return table.model_copy(update={"file": self._file_of(table)})
        except InputError as error:
            if not (table.optional or table in self.optional):
                self.missing.append((table, error))
            elif isinstance(error, Unavailable):
                self.notes += warning(
                    "download_failed",
                    f"a download failed ({error.in_brief}), so an optional file is not used.",
                )
            return _absent(table, table.file)

    def _file_of(self, table: Filed) -> str:
        if is_address(table.file):
            path, record = self.downloads.get(Source.at(table.file, "A file that the recipe names"))
            self.sources.append(record)
            return str(path)
        name = next(
            (file for file in (table.file, table.fallback) if file and exists(self.folder / file)), table.file
        )
        if not (path := in_any_case(table_file(self.folder / name))).is_file():
            read_bytes(path)  # raises an error that says what is wrong
        try:
            self.sources.append(Provenance("A file that the recipe names", Path(name).name, "", sha256(path)))
        except OSError:
            read_bytes(path)
        if table.credit:
            self.notes += remark("credit", table.credit)
        return name

    def raise_missing(self, may_download: bool) -> None:
        if not self.missing:
            return
        error = InputError([fault for _, failure in self.missing for fault in failure.faults])
        lines = [str(failure) for _, failure in self.missing]
        if may_download and any(table.published for table, _ in self.missing):
            lines.append("Leave out --data to have the public files downloaded.")
        error.args = ("\n".join(dict.fromkeys(lines)),)
        raise error


def _absent(table: Filed, file: str) -> Filed | None:
    """The readers of joins and of the relief say themselves what is then unknown."""
    if isinstance(table, Join | Relief):
        return table.model_copy(update={"file": file, "optional": True})
    return table.also if isinstance(table, ShelterSource) else None


def _credit(sources: list[Provenance]) -> list[Note]:
    credits = dict.fromkeys(
        f"{source.publisher} ({source.licence})" for source in sources if source.publisher
    )
    notes = (
        remark("credit", f"Data from: {'; '.join(credits)}. sources.csv lists each file.") if credits else []
    )
    if any(source.publisher and urlsplit(source.address).hostname in LOOPBACK for source in sources):
        notes += remark(
            "local_server",
            "Some of those files came from a server on this computer, not from their publishers.",
        )
    if any(source.licence == "ODbL" for source in sources):
        notes += remark(
            "credit",
            "Roads are © OpenStreetMap contributors. Their capacities, and a ferry's, are assumed by class.",
        )
    return notes
