"""Polygons to and from GeoJSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.tables.text import read_text

DECIMALS = 4  # about ten metres
CONVERT = "Convert it with: ogr2ogr -f GeoJSON -t_srs EPSG:4326 NEW.geojson OLD"


def read_polygons(path: Path) -> list[tuple[dict[str, Any], shapely.Geometry]]:
    """The properties and shape of each feature that has an area."""
    text = read_text(path)
    try:
        document = json.loads(text)
        features = document.get("features", [document if "geometry" in document else {"geometry": document}])
        shapes = [
            (dict(feature.get("properties") or {}), shapely.make_valid(shapely.geometry.shape(geometry)))
            for feature in features
            if (geometry := feature["geometry"])
        ]
    except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(Fault(path.name, f"this is not GeoJSON ({error})", CONVERT)) from None
    shapes = [(properties, shape) for properties, shape in shapes if shape.area > 0]
    if not shapes:
        raise InputError(Fault(path.name, "it holds no polygons", "Give areas, not lines or points"))
    if (np.abs(shapely.total_bounds([shape for _, shape in shapes])) > (361, 91, 361, 91)).any():
        raise InputError(Fault(path.name, "its coordinates are not longitude and latitude", CONVERT))
    return shapes


def as_geojson(shape: shapely.Geometry) -> dict[str, Any]:
    """The shape's polygons, wound as RFC 7946 asks and no more precise than a map needs."""
    parts = shapely.get_parts(
        shapely.get_parts(shapely.set_precision(shapely.make_valid(shape), 10**-DECIMALS))
    )
    polygons = shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
    rounded = shapely.transform(shapely.orient_polygons(polygons), lambda at: np.round(at, DECIMALS))
    return json.loads(shapely.to_geojson(rounded))
