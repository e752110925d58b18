"""The placemarks of a KML file, with the attributes that each kind of exporter gives them.

GDAL reads the shapes, but drops two kinds of attribute: ArcGIS's table in a description, and SimpleData whose
Schema is not in the file.
"""

import html
import re
from typing import Any
from xml.etree import ElementTree

import shapely

from evac_pyomo.errors import Fault, InputError

# ArcGIS writes a feature's attributes as a table in its description.
ATTRIBUTE = re.compile(r"(?is)<t[dh][^>]*>([^<]*)</t[dh]>\s*<td[^>]*>([^<]*)</td>")


def is_kml(raw: bytes) -> bool:
    return re.search(rb"<(?:\w+:)?kml[\s>]", raw[:2000].replace(b"\0", b"")) is not None


def read_kml(text: str, file: str) -> list[tuple[dict[str, Any], shapely.Geometry | None]]:
    """Each placemark's attributes and shape. Each has a `name`, and the `folder` that holds it."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        features = [
            (_attributes(place, parent), _shape(place))
            for parent in root.iter()
            for place in parent.iterfind("{*}Placemark")
        ]
    except (ElementTree.ParseError, ValueError, TypeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            Fault(file, f"the KML is damaged or cut short ({error})", "Export it again")
        ) from None
    if root.find(".//{*}NetworkLink") is not None:
        problem = "it links to shapes that it does not hold"
        raise InputError(Fault(file, problem, "Open it in Google Earth, and save the linked layer itself"))
    return features


def _attributes(place: ElementTree.Element, parent: ElementTree.Element) -> dict[str, Any]:
    described = ATTRIBUTE.findall(place.findtext("{*}description", ""))
    found = {"name": place.findtext("{*}name", ""), "folder": parent.findtext("{*}name", "")}
    found |= {
        html.unescape(key).strip(): html.unescape(value).replace("<Null>", "") for key, value in described
    }
    found |= {data.get("name", ""): data.findtext("{*}value", "") for data in place.iterfind(".//{*}Data")}
    found |= {data.get("name", ""): data.text or "" for data in place.iterfind(".//{*}SimpleData")}
    return {key: value.strip() for key, value in found.items()}


def _shape(place: ElementTree.Element) -> shapely.Geometry | None:
    """Its polygons, without the label's pin that often comes with them; or else its first point."""
    polygons = [
        shapely.Polygon(
            _points(polygon.findtext("{*}outerBoundaryIs//{*}coordinates", "")),
            [_points(hole.text or "") for hole in polygon.iterfind("{*}innerBoundaryIs//{*}coordinates")],
        )
        for polygon in place.iterfind(".//{*}Polygon")
    ]
    if polygons:
        return shapely.union_all(shapely.make_valid(polygons))
    points = _points(place.findtext(".//{*}coordinates", ""))
    return shapely.Point(points[0]) if points else None


def _points(text: str) -> list[tuple[float, ...]]:
    return [tuple(map(float, point.split(",")[:2])) for point in re.sub(r"\s*,\s*", ",", text).split()]
