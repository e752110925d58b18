"""The features of a GIS's files, in any projection, as longitude and latitude."""

import json
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from evac_pyomo.builder.recipe_tables import Polygons
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.limits import size_faults
from evac_pyomo.tables.text import GEOPACKAGE, SHAPEFILE, ZIP, decode, in_any_case, listing, read_bytes

Feature = tuple[dict[str, Any], shapely.Geometry]  # its properties and its shape

CONVERT = "convert it with: ogr2ogr -f GeoJSON -t_srs EPSG:4326 NEW.geojson OLD"
DEGREES = ("CRS84", "4326", "4269")  # NAD83 is within two metres of WGS 84
TOPOJSON = re.compile(rb'\s*\{\s*"type"\s*:\s*"Topology"')
SUFFIXES = (".shp", ".gpkg")
UNREADABLE = (
    RuntimeError,  # pyogrio's errors, and a zip with a password or an unknown compression
    ValueError,
    OSError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    shapely.errors.ShapelyError,
)


def read_polygons(source: Polygons, data: Path, may_be_empty: bool = False) -> list[Feature]:
    """Each feature with an area, from GeoJSON, TopoJSON, a shapefile, a GeoPackage or a zipped database."""
    path = in_any_case(data / source.file)
    raw = read_bytes(path)
    if raw.startswith((SHAPEFILE, GEOPACKAGE, ZIP)) or TOPOJSON.match(raw):
        features, crs = _read_layer(path, source.layer)
    else:
        features, crs = _read_geojson(decode(raw, path.name), path.name)
    shapes = np.array([shape for _, shape in features], dtype=object)
    if (crs := source.crs or crs) and not crs.endswith(DEGREES):
        shapes = _in_degrees(shapes, crs, path.name)
    if not (np.abs(shapely.get_coordinates(shapes)) <= (361, 91)).all():
        cure = f'Name their system beside `file`, as in crs = "EPSG:2237", or {CONVERT}'
        raise InputError(Fault(path.name, "its coordinates are not longitude and latitude", cure))
    valid = zip(features, shapely.make_valid(shapes), strict=True)
    areas = [(properties, shape) for (properties, _), shape in valid if shape.area > 0]
    if areas or may_be_empty:
        return areas
    raise InputError(Fault(path.name, "it holds no polygons", "Give areas, not lines or points"))


def property_of(features: list[Feature], name: str, key: str, file: str) -> list[str]:
    """[feature] as text. Its name may be in any case, for a shapefile's are often in capitals."""
    rows = [{str(own).casefold(): value for own, value in properties.items()} for properties, _ in features]
    values = [row.get(name.casefold()) for row in rows]
    texts = [
        "" if value is None or value != value else str(value).strip().removesuffix(".0") for value in values
    ]
    if not any(texts):
        cure = f"Set {key} to one of: {listing([*features[0][0]], 20) or 'none; add its .dbf'}"
        raise InputError(Fault(Path(file).name, f"no polygon has a {name!r}", cure))
    return texts


def as_table(path: Path) -> str | None:
    """GeoJSON's features as CSV, with their `longitude` and `latitude`. None for any other kind of file."""
    if not {".geojson", ".json"}.intersection(map(str.lower, path.suffixes)):
        return None
    features, crs = _read_geojson(decode(read_bytes(path), path.name), path.name, placed_only=False)
    shapes = np.array([shape for _, shape in features], dtype=object)
    points = shapely.centroid(_in_degrees(shapes, crs, path.name) if crs else shapes)
    table = pd.DataFrame([properties for properties, _ in features], dtype=object)
    for name, values in (("longitude", shapely.get_x(points)), ("latitude", shapely.get_y(points))):
        table = table.drop(columns=[own for own in table if own.lower() == name]).assign(**{name: values})
    return table.to_csv(index=False, lineterminator="\n")


def _read_geojson(text: str, file: str, placed_only: bool = True) -> tuple[list[Feature], str]:
    try:
        document = json.loads(text)
        features = document.get("features", [document if "geometry" in document else {"geometry": document}])
        crs = str(((document.get("crs") or {}).get("properties") or {}).get("name", ""))
        return [
            (dict(feature.get("properties") or {}), shapely.geometry.shape(geometry) if geometry else None)
            for feature in features
            if (geometry := feature["geometry"]) or not placed_only
        ], "" if crs.endswith(DEGREES) else crs
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        cure = f"Give a shapefile's .shp or .zip, or a GeoPackage; or {CONVERT}"
        raise InputError(Fault(file, f"this is not GeoJSON ({error})", cure)) from None


def _read_layer(path: Path, wanted: str) -> tuple[list[Feature], str]:
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL's, on how rings are wound and the like
            layers = [
                (name, dataset)
                for dataset in _datasets(path)
                for name, kind in pyogrio.list_layers(dataset)
                if kind and not any(word in kind for word in ("Point", "Line"))
            ]
            name, dataset = _choose_layer(layers, wanted, path.name)
            about, _, geometries, columns = pyogrio.raw.read(dataset, layer=name, force_2d=True)
        shapes = shapely.from_wkb(geometries, on_invalid="fix")
        is_cut = dataset.lower().endswith(".shp") and _is_cut(path, dataset)
    except InputError:
        raise
    except UnboundLocalError:  # how pyogrio fails on a coordinate system that it cannot decode
        problem = "the text that names its coordinate system is not UTF-8"
        cure = 'Save its .prj as UTF-8, or remove that and write the like of crs = "EPSG:2237" beside `file`'
        raise InputError(Fault(path.name, problem, cure)) from None
    except UNREADABLE as error:
        problem = f"it cannot be read as a shapefile or a GeoPackage ({str(error)[:200]})"
        cure = f"Give it whole, a shapefile with its .shx, .dbf and .prj; or {CONVERT}"
        raise InputError(Fault(path.name, problem, cure)) from None
    if is_cut:  # GDAL reads such a file in silence
        raise InputError(Fault(path.name, "it is cut short, so shapes are missing", "Copy it again"))
    values = [column.tolist() for column in columns]
    return [
        ({field: own[row] for field, own in zip(about["fields"], values, strict=True)}, shape)
        for row, shape in enumerate(shapes)
        if shape is not None
    ], about["crs"] or ""


def _is_cut(path: Path, dataset: str) -> bool:
    """A shapefile's header gives its length, in words of two bytes."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            raw = archive.read(dataset.rpartition("}/")[2])
    else:
        raw = path.read_bytes()
    return len(raw) < 2 * int.from_bytes(raw[24:28])


def _datasets(path: Path) -> list[str]:
    """As GDAL names them. Only these few formats are opened, for others can point it at other files."""
    with path.open("rb") as file:
        if not (start := file.read(100)).startswith(ZIP):
            return [f"{'TopoJSON:' * bool(TOPOJSON.match(start))}{path.resolve()}"]
    with zipfile.ZipFile(path) as archive:
        if faults := size_faults(
            path.name, "bytes in a file", sum(part.file_size for part in archive.infolist())
        ):
            raise InputError(faults)
        names = [name for name in archive.namelist() if name.lower().endswith(SUFFIXES)]
        names = [name for name in names if archive.open(name).read(16).startswith((SHAPEFILE, GEOPACKAGE))]
        names += {
            own[0] for name in archive.namelist() if (own := re.match(r"(?i).*\.gdb(?=/.+gdbtable$)", name))
        }
    if not names:
        raise InputError(
            Fault(
                path.name,
                "the zip holds no shapefile or GeoPackage, nor a geodatabase",
                f"Unpack it, and {CONVERT}",
            )
        )
    return [f"/vsizip/{{{path.resolve()}}}/{name}" for name in names]


def _choose_layer(layers: list[tuple[str, str]], wanted: str, file: str) -> tuple[str, str]:
    fitting = [layer for layer in layers if wanted.casefold() in ("", layer[0].casefold())]
    if len(fitting) == 1:
        return fitting[0]
    if not layers:
        raise InputError(Fault(file, "it holds no polygons", "Give areas, not lines or points"))
    problem = f"it holds {len(fitting) or 'no'} layers of polygons" + (
        f" called {wanted!r}" if wanted else ""
    )
    cure = f"Name one of these as `layer`, beside `file`: {listing([name for name, _ in layers], 20)}"
    raise InputError(Fault(file, problem, cure))


def _in_degrees(shapes: np.ndarray, crs: str, file: str) -> np.ndarray:
    import pyproj

    try:
        system = pyproj.CRS(crs)
        if "undefined" in system.name.lower():  # as a GeoPackage says that it has none
            return shapes
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        cure = 'Name one beside `file`, as in crs = "EPSG:2237"'
        raise InputError(Fault(file, f"{crs[:60]!r} is not a known coordinate system", cure)) from None
    if system.is_projected and (np.abs(shapely.get_coordinates(shapes)) <= (361, 91)).all() and len(shapes):
        problem = f"it is said to be in {system.name}, but its coordinates look like degrees"
        raise InputError(Fault(file, problem, 'If they are, write crs = "EPSG:4326" beside `file`'))
    return shapely.transform(shapes, transformer.transform, interleaved=False)
