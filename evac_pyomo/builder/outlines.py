"""Polygons as GeoJSON for a map."""

import json
from typing import Any

import numpy as np
import shapely

DECIMALS = 4  # about ten metres


def as_geojson(shape: shapely.Geometry) -> dict[str, Any]:
    """The shape's polygons, wound as RFC 7946 asks and no more precise than a map needs."""
    parts = shapely.get_parts(
        shapely.get_parts(shapely.set_precision(shapely.make_valid(shape), 10**-DECIMALS))
    )
    polygons = shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
    rounded = shapely.transform(shapely.orient_polygons(polygons), lambda at: np.round(at, DECIMALS))
    return json.loads(shapely.to_geojson(rounded))
