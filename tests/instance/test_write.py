import csv
import dataclasses
import json
import tomllib

import numpy as np
import pytest

from evac_pyomo.instance.read import read_instance
from evac_pyomo.instance.write import write_instance

SQUARE = {"type": "Polygon", "coordinates": [[[-76, 35], [-75, 35], [-75, 36], [-76, 35]]]}


def assert_same(one, other):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif isinstance(one, np.ndarray):
        np.testing.assert_array_equal(one, other, strict=True)
    else:
        assert one == other


@pytest.fixture
def rich(case):
    """Two-zones with every optional part."""
    case.edit(
        "instance.toml",
        "name",
        "start = 2011-08-22T06:00:00\ntimezone = 'America/New_York'\nnotes = ['Made up.']\nname",
    )
    case.write("zones.csv", "zone_id,node_id,population,lon,lat,name,county,order_group,visitors\n"
               "island,n-island,1000,-76,35,=Île,Dare,A,20\nvillage,n-village,9,-76,35.05,,,,\n")  # fmt: skip
    case.edit("node.csv", "y_coord\nn-island,-76.0,35.0", "y_coord,node_type\nn-island,-76.0,35.0,centroid")
    case.add("link.csv", "".join(f"x{index},exit,shelter,false,70,50,2,900\n" for index in range(100)))
    case.write(
        "tracks.csv", "scenario_id,hour,lon,lat,wind_ms\nhit,0,179,30,40\nhit,6,-179,31,40\nmiss,0,-72,30,40"
    )
    case.write(
        "zones.geojson",
        json.dumps({"type": "Feature", "properties": {"zone_id": "island"}, "geometry": SQUARE}),
    )
    case.write("land.geojson", json.dumps(SQUARE))
    instance = case.read()
    random, links = np.random.default_rng(0), len(instance.network.tail)
    numbers = {
        name: random.random(links) * random.integers(0, 5, links)
        for name in ("length_km", "free_hours", "alpha", "beta", "toll_hours")
    }
    numbers["length_km"] *= 50
    return dataclasses.replace(instance, network=dataclasses.replace(instance.network, **numbers))


def test_an_instance_reads_back_exactly(rich, tmp_path):
    write_instance(rich, tmp_path / "copy")
    assert rich.zones.outlines == {"island": SQUARE}
    assert_same(read_instance(tmp_path / "copy"), rich)


def test_every_setting_is_stored(rich, tmp_path):
    write_instance(rich, tmp_path / "copy")
    assert (
        tomllib.loads((tmp_path / "copy/instance.toml").read_text())["traffic"]["gap"]
        == rich.settings.traffic.gap
    )


def test_an_edited_speed_takes_effect(rich, tmp_path):
    write_instance(rich, tmp_path / "copy")
    (tmp_path / "copy/config.csv").write_text("long_length,speed\nkm,m/s\n")
    moving = rich.network.length_km > 0
    assert read_instance(tmp_path / "copy").network.free_hours[moving] == pytest.approx(
        rich.network.free_hours[moving] / 3.6
    )


def test_notes_neither_multiply_nor_go_stale(case, tmp_path):
    case.edit("destinations.csv", "school,shelter,shelter\n", "")
    case.edit("link.csv", "120,60", ",60")
    instance = first = case.read()
    for _ in range(2):
        write_instance(instance, tmp_path / "copy")
        instance = read_instance(tmp_path / "copy")
    assert instance.notes == first.notes
    assert len(first.notes) == 2
    with (tmp_path / "copy/destinations.csv").open("a") as file:
        file.write("school,shelter,shelter,,,\n")
    assert read_instance(tmp_path / "copy").notes == first.notes[:1]


def test_capacity_is_written_for_each_lane(case, tmp_path):
    case.edit("link.csv", "60,1,10000000", "60,3,1900")
    write_instance(case.read(), tmp_path / "copy")
    rows = list(csv.DictReader((tmp_path / "copy/link.csv").read_text().splitlines()))
    assert [(row["lanes"], row["capacity"]) for row in rows[:2]] == [("3", "1900"), ("1", "10000000")]
