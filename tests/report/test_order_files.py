import csv
import json

import shapely
from shapely.geometry import shape

from evac_pyomo.report.files import write_views
from tests.report import cases


def written(result, folder):
    write_views(result, folder)
    with (folder / "orders.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return rows, json.loads((folder / "orders.geojson").read_text(encoding="utf-8"))["features"]


def test_orders_have_local_times_through_a_change_of_clocks(tmp_path):
    rows, (island, village) = written(cases.clocks_change(), tmp_path)
    assert [(row["scenario_id"], row["zone_id"], row["status"], row["local_time"]) for row in rows] == [
        ("hit", "village", "now", "2021-11-06T22:00:00-04:00"),
        ("miss", "village", "now", "2021-11-06T22:00:00-04:00"),
        ("hit", "island", "depends", "2021-11-07T03:00:00-05:00"),
    ]
    assert island["properties"]["chance_of_order"] == 0.5
    assert island["properties"]["earliest_local_time"] == "2021-11-07T03:00:00-05:00"
    zones = cases.two_zones().zones
    assert village["geometry"] == {"type": "Point", "coordinates": [zones.lon[1], zones.lat[1]]}


def test_an_issued_order_is_marked_and_no_start_leaves_the_time_blank(tmp_path):
    first = written(cases.issued(), tmp_path)[0][0]
    assert [first[name] for name in ("status", "order_period", "hour", "local_time")] == [
        "issued",
        "-1",
        "-12",
        "",
    ]


def test_no_orders_leaves_a_header_and_every_zone(tmp_path):
    rows, features = written(cases.harmless(), tmp_path)
    assert rows == [] and (tmp_path / "orders.csv").read_text().startswith("scenario_id,")
    assert [
        (feature["properties"]["status"], feature["properties"]["earliest_period"]) for feature in features
    ] == [("none", None)] * 2


def test_a_name_like_a_formula_stays_text(tmp_path):
    rows, features = written(cases.markup(), tmp_path)
    assert {row["name"] for row in rows} == {"'=1+1", cases.MARKUP}
    assert features[cases.VILLAGE]["properties"]["name"] == "=1+1"


def test_outlines_are_kept_and_wound_as_rfc_7946_asks(tmp_path):
    result = cases.demo()
    _, features = written(result, tmp_path)
    assert len(features) == len(result.instance.zones.ids)
    for feature in features:
        outline = shape(feature["geometry"])
        assert outline.equals(shape(result.instance.zones.outlines[feature["properties"]["zone_id"]]))
        assert all(part.exterior.is_ccw for part in shapely.get_parts(outline))
