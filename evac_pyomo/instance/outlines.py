"""Reading the GeoJSON files that only maps use: zone outlines and the land."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import mapping

from evac_pyomo.errors import Findings, InputError
from evac_pyomo.tables.columns import plain_heading
from evac_pyomo.tables.features import Feature, only_areas, read_features
from evac_pyomo.tables.ids import UNKNOWN, find_ids
from evac_pyomo.tables.notes import remark
from evac_pyomo.tables.text import in_any_case, listing


def read_outlines(path: Path, zone_ids: Sequence[str], findings: Findings) -> dict[str, Any]:
    """Each zone's geometry, from the features whose `zone_id` property, or else `id`, names it."""
    features = _features(path, findings)
    labels = [_label(properties) for properties, _ in features]
    zones, _ = find_ids(labels, zone_ids)
    parts: dict[str, list[Any]] = {}
    for zone, (_, shape) in zip(zones, features, strict=True):
        if zone != UNKNOWN:
            parts.setdefault(zone_ids[zone], []).append(shape)
    if strays := [repr(label) for label, zone in zip(labels, zones, strict=True) if zone == UNKNOWN]:
        findings.notes += remark(
            "stray_outlines",
            f"{path.name}: outlines whose zone_id is no zone are left out: {listing(strays)}.",
        )
    return {zone: _joined(geometries) for zone, geometries in parts.items()}


def read_land(path: Path, findings: Findings) -> dict[str, Any] | None:
    features = _features(path, findings)
    return _joined([shape for _, shape in features]) if features else None


def _features(path: Path, findings: Findings) -> list[Feature]:
    """Those that are areas; none if the file is absent or faulty."""
    try:
        features = read_features(path, notes=findings.notes) if in_any_case(path).exists() else []
    except InputError as error:
        findings.faults.extend(error.faults)
        return []
    return only_areas(features, path.name, findings.notes)


def _label(properties: dict[str, Any]) -> str:
    named = {plain_heading(key): value for key, value in properties.items()}
    return str(named.get("zoneid", named.get("id", ""))).strip()


def _joined(shapes: list[shapely.Geometry]) -> dict[str, Any]:
    """As GeoJSON."""
    whole = shapes[0] if len(shapes) == 1 else shapely.union_all(shapely.make_valid(shapes))
    return json.loads(json.dumps(mapping(whole)))
