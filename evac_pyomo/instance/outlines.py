"""Reading the GeoJSON files that only maps use: zone outlines and the land."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import mapping, shape

from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.tables.columns import plain_heading
from evac_pyomo.tables.ids import UNKNOWN, find_ids
from evac_pyomo.tables.text import in_any_case, listing, read_text

EXPORT = "Export it again as GeoJSON in EPSG:4326, or remove the file"


def read_outlines(path: Path, zone_ids: Sequence[str], findings: Findings) -> dict[str, Any]:
    """Each zone's geometry, from the features whose `zone_id` property, or else `id`, names it."""
    features = _features(path, findings)
    labels = [_label(feature) for feature in features]
    zones, _ = find_ids(labels, zone_ids)
    parts: dict[str, list[Any]] = {}
    for zone, feature in zip(zones, features, strict=True):
        if zone != UNKNOWN:
            parts.setdefault(zone_ids[zone], []).append(feature["geometry"])
    if strays := [repr(label) for label, zone in zip(labels, zones, strict=True) if zone == UNKNOWN]:
        findings.notes.append(
            f"{path.name}: outlines whose zone_id is no zone are left out: {listing(strays)}."
        )
    return {zone: _joined(geometries) for zone, geometries in parts.items()}


def read_land(path: Path, findings: Findings) -> dict[str, Any] | None:
    features = _features(path, findings)
    return _joined([feature["geometry"] for feature in features]) if features else None


def _features(path: Path, findings: Findings) -> list[dict[str, Any]]:
    """The features that are areas; none if the file is absent or faulty."""
    if not in_any_case(path).exists():
        return []
    try:
        content = json.loads(read_text(path, findings.notes))
        if content["type"] == "FeatureCollection":
            features = content["features"]
        else:
            features = [content if content["type"] == "Feature" else {"geometry": content}]
        features = [feature for feature in features if feature["geometry"]]
        shapes = [shape(feature["geometry"]) for feature in features]
    except InputError as error:
        findings.faults.extend(error.faults)
        return []
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        findings.faults.append(Fault(path.name, f"it is not valid GeoJSON ({error})", EXPORT))
        return []
    if not (abs(shapely.get_coordinates(shapes)) <= (360, 90)).all():
        findings.faults.append(Fault(path.name, "its coordinates are not longitude then latitude", EXPORT))
    areas = [
        feature | {"geometry": _plain(own)}
        for feature, own in zip(features, shapes, strict=True)
        if shapely.get_dimensions(own) == 2
    ]
    if len(areas) < len(features):
        findings.notes.append(f"{path.name}: {len(features) - len(areas):,} points or lines are left out.")
    return areas


def _label(feature: dict[str, Any]) -> str:
    properties = feature.get("properties")
    named = (
        {plain_heading(key): value for key, value in properties.items()}
        if isinstance(properties, dict)
        else {}
    )
    return str(named.get("zoneid", named.get("id", feature.get("id", "")))).strip()


def _joined(geometries: list[Any]) -> dict[str, Any]:
    if len(geometries) == 1:
        return geometries[0]
    return _plain(shapely.union_all([shapely.make_valid(shape(geometry)) for geometry in geometries]))


def _plain(geometry: shapely.Geometry) -> dict[str, Any]:
    """As GeoJSON, with closed rings and with numbers where the file may have had text."""
    return json.loads(json.dumps(mapping(geometry)))
