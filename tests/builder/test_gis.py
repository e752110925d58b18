"""Shapefiles and GeoPackages, and order groups drawn from them."""

import json
import math
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely

from evac_pyomo.builder.build import build
from evac_pyomo.builder.gis import read_polygons
from evac_pyomo.builder.recipe_tables import Polygons
from evac_pyomo.errors import InputError
from tests.builder.made_up import Coast

# Florida West, in US survey feet, has its origin at 82 W, 24°20' N, which it puts 200,000 m east.
FLORIDA_WEST, FALSE_EASTING, FEET = "EPSG:2237", 656_166.667, 3937 / 1200
SQUARE = shapely.box(FALSE_EASTING, 0, FALSE_EASTING + 1000 * FEET, 1000 * FEET)


def save(path, shapes, crs="EPSG:4326", layer=None, **fields):
    columns = [np.array(values, dtype=object) for values in fields.values()]
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), columns, list(fields), layer=layer, crs=crs, geometry_type="Polygon"
    )
    return path


def zipped(folder, name="zones.zip"):
    with zipfile.ZipFile(folder / name, "w") as archive:
        for part in folder.glob("zones.[sdpc]*"):
            archive.write(part, f"County GIS/{part.name}")
            archive.writestr(f"__MACOSX/County GIS/._{part.name}", b"\0\5\x16\7")
    return folder / name


def read(path, **options):
    return read_polygons(Polygons(file=path.name, **options), path.parent)


@pytest.mark.parametrize("name", ["zones.shp", "zones.gpkg", "zones.geojson", "zipped"])
def test_state_plane_feet_become_degrees(tmp_path, name):
    path = save(tmp_path / name.replace("zipped", "zones.shp"), [SQUARE], FLORIDA_WEST, ZONE=["Á"])
    ((properties, shape),) = read(zipped(tmp_path) if name == "zipped" else path)
    north, east = 1 / 110.76, 1 / (111.38 * math.cos(math.radians(24 + 1 / 3)))  # degrees in a km there
    assert shape.bounds == pytest.approx((-82, 24 + 1 / 3, -82 + east, 24 + 1 / 3 + north), abs=3e-5)
    assert properties == {"ZONE": "Á"}


def test_a_lost_projection_is_asked_for(tmp_path):
    path = save(tmp_path / "zones.shp", [SQUARE], FLORIDA_WEST)
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r'not longitude and latitude.*crs = "EPSG'):
        read(path)
    assert read(path, crs=FLORIDA_WEST)[0][1].bounds[0] == pytest.approx(-82)
    with pytest.raises(InputError, match="not a known coordinate system"):
        read(path, crs="feet")


def test_a_projection_in_another_encoding_is_named_as_the_fault(tmp_path):
    path = save(tmp_path / "zones.shp", [SQUARE], FLORIDA_WEST)
    projection = path.with_suffix(".prj")
    text = projection.read_text().replace("Florida", "Flórida")
    projection.write_text(text, encoding="latin-1")
    with pytest.raises(InputError, match=r"zones\.shp.*\.prj as UTF-8"):
        read(path)
    projection.write_text(text, encoding="utf-8")
    assert read(path)[0][1].bounds[0] == pytest.approx(-82)


def test_a_wrong_projection_is_not_believed(tmp_path):
    with pytest.raises(InputError, match="look like degrees"):
        read(save(tmp_path / "zones.shp", [shapely.box(-82, 27, -81, 28)], FLORIDA_WEST))


def test_the_layer_is_never_guessed(tmp_path):
    for layer, west in (("2019", -82), ("2024", -83)):
        path = save(tmp_path / "zones.gpkg", [shapely.box(west, 27, -81, 28)], layer=layer)
    with pytest.raises(InputError, match=r"2 layers.*2019, 2024"):
        read(path)
    assert read(path, layer="2024")[0][1].bounds[0] == -83


@pytest.mark.parametrize("part", [".shp", ".dbf"])
def test_a_shapefile_that_is_cut_short_is_refused(tmp_path, part):
    path = save(tmp_path / "zones.shp", [SQUARE] * 3, FLORIDA_WEST, ZONE=[*"ABC"])
    path.with_suffix(part).write_bytes(path.with_suffix(part).read_bytes()[:-40])
    for file in (path, zipped(tmp_path)):
        with pytest.raises(InputError, match=file.name):
            read(file)


@pytest.mark.parametrize(
    ("record", "at", "byte"),
    [(b"PK\1\2", 8, 1), (b"PK\1\2", 10, 8), (b"PK\5\6", 18, 255)],
    ids=["has a password", "does not inflate", "starts before its beginning"],
)
def test_a_zip_that_cannot_be_unpacked_is_refused(tmp_path, record, at, byte):
    save(tmp_path / "zones.shp", [SQUARE], FLORIDA_WEST)
    path = zipped(tmp_path)
    first, *others = path.read_bytes().split(record)
    place = at - len(record)
    path.write_bytes(
        record.join([first, *(line[:place] + bytes([byte]) + line[place + 1 :] for line in others)])
    )
    with pytest.raises(InputError, match=r"zones\.zip: it cannot be read"):
        read(path)


def test_zones_join_the_official_polygon_at_their_centre(tmp_path):
    coast = Coast(tmp_path)
    areas = {
        "B": shapely.box(-89, 30, -88.251, 30.5),  # it overlaps A, and ends 100 m short of a centre
        "Zone A": shapely.box(-89, 30, -88.2, 30.3),
        "C": shapely.box(-88.4, 30.6, -88.3, 30.7),
    }
    save(tmp_path / "official.gpkg", [*areas.values()], EZONE=[*areas])
    coast.append("alabama.toml", "[order_groups]", 'file = "official.gpkg"', 'zone = "ezone"')
    instance = coast.build()
    west = [
        group
        for group, county in zip(instance.zones.order_groups, instance.zones.counties, strict=True)
        if county == "West"
    ]
    assert west == ["West, zone A"] * 2 + ["West, zone B"] * 2 + ["West, outside the evacuation zones"] * 4
    assert set(instance.zones.order_groups) - set(west) == {""}
    notes = " ".join(instance.notes)
    assert "get no advice: Zone C" in notes
    assert "no evacuation zones in East" in notes

    coast.replace("alabama.toml", '"ezone"', '"letter"')
    with pytest.raises(InputError, match=r"no polygon has a 'letter'.*EZONE"):
        coast.build()


def test_sarasotas_tracts_take_its_lettered_zones(data, tmp_path):
    official = "us-coast/evacuation_zones_florida_2019.geojson"
    (tmp_path / "recipe.toml").write_text(
        'extends = "us-coast"\n[region]\ncounties = ["12115"]\n[storm]\nmembers = 1\n'
        f'[order_groups]\nfile = "{official}"\nzone = "zone"\n'
    )
    zones = build(tmp_path, data, "archive/forecasts/aal092022.dat.gz", "2022092612").zones
    (zone_a,) = (
        shapely.geometry.shape(feature["geometry"])
        for feature in json.loads((data / official).read_text())["features"]
        if feature["properties"] == {"county": "Sarasota", "zone": "A"}
    )
    groups, inside = np.array(zones.order_groups), shapely.contains_xy(zone_a, zones.lon, zones.lat)
    assert inside.any()
    # A split tract's centre is the mean of its block groups', and may lie between them.
    assert np.average(groups[inside] == "Sarasota, zone A", weights=zones.population[inside]) > 0.85
    assert (
        zones.elevation_m[groups == "Sarasota, zone A"].mean()
        < zones.elevation_m[groups == "Sarasota, zone E"].mean()
    )


BOX = shapely.box(-82, 26, -81, 27)
RING = "<LinearRing><coordinates>-82,26,0 -81,26,0 -81, 27 -82,27 -82,26</coordinates></LinearRing>"
HOLE = """<LinearRing><coordinates>-81.8,26.2 -81.3,26.2 -81.3,26.7
-81.8,26.7 -81.8,26.2</coordinates></LinearRing>"""
KML = f"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>2024</name><Placemark><name>One</name>
<description><![CDATA[<table><tr><td>ZONE</td><td>A &amp; B</td></tr></table>]]></description>
<MultiGeometry><Point><coordinates>-81.5,26.5</coordinates></Point>
<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs><innerBoundaryIs>{HOLE}</innerBoundaryIs></Polygon></MultiGeometry>
</Placemark></Folder>
<Folder><name>Old</name>
<Placemark><ExtendedData><SchemaData><SimpleData name="ZONE">C</SimpleData></SchemaData>
</ExtendedData><Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon></Placemark>
<Placemark><name>Pin</name><Point><coordinates>-81.5,26.5</coordinates></Point></Placemark></Folder>
</Document></kml>"""


@pytest.mark.parametrize("name", ["zones.kml", "zones.kmz"])
def test_kml_gives_its_attributes_holes_and_folders(tmp_path, name):
    (tmp_path / "zones.kml").write_text(KML)
    with zipfile.ZipFile(tmp_path / "zones.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    features = read_polygons(Polygons(file=name), tmp_path, notes=(notes := []))
    assert [(fields["ZONE"], round(shape.area, 6)) for fields, shape in features] == [
        ("A & B", 0.75),
        ("C", 1),
    ]
    assert notes[0].endswith("left out: 3.")
    assert [fields["name"] for fields, _ in read(tmp_path / name, layer="2024")] == ["One"]


@pytest.mark.parametrize("folder", ["Evac\\", "./", "/", "../", "C:\\GIS\\"])
def test_a_zip_from_any_system_with_utf8_that_it_does_not_declare(tmp_path, folder):
    save(tmp_path / "zones.shp", [BOX], ZONE=["Cañas"]).with_suffix(".cpg").unlink()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("zones.*"):
            archive.writestr(
                folder + (part.name.upper() if part.suffix == ".dbf" else part.name), part.read_bytes()
            )
    assert read(tmp_path / "all.zip")[0][0] == {"ZONE": "Cañas"}


def test_layers_of_one_name_are_chosen_by_their_folders(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for year in ("2023", "2024"):
            save(tmp_path / "zones.shp", [BOX], ZONE=[year])
            for part in tmp_path.glob("zones.*"):
                archive.write(part, f"{year}/{part.name}")
    with pytest.raises(InputError, match="2023/zones, 2024/zones"):
        read(tmp_path / "all.zip")
    assert read(tmp_path / "all.zip", layer="2024/zones")[0][0] == {"ZONE": "2024"}


@pytest.mark.parametrize(
    "sign",
    [{"exceededTransferLimit": True}, {"properties": {"exceededTransferLimit": True}}, {"numberMatched": 9}],
)
def test_a_file_that_its_server_cut_short_is_refused(tmp_path, sign):
    path = save(tmp_path / "zones.geojson", [BOX])
    path.write_text(json.dumps(json.loads(path.read_text()) | sign))
    with pytest.raises(InputError, match="the server cut it short"):
        read(path)


def test_no_facility_vanishes_unnamed(tmp_path):
    coast = Coast(tmp_path)
    lon, lat = (float(degrees[0]) for degrees in (coast.build().zones.lon, coast.build().zones.lat))
    rows = f"good,{lon},{lat}", "blank,,", f"unsigned,{-lon},{lat}", f"swapped,{lat},{lon}", "far,-70,44"
    coast.write("beds.csv", "id,lon,lat,beds", *(f"{row},10" for row in rows))
    keys = 'file = "beds.csv"', 'id = "id"', 'lon = "lon"', 'lat = "lat"', 'patients = "beds"'
    coast.append("alabama.toml", "[facilities.hospital]", *keys)
    instance = coast.build()
    assert instance.zones.ids[-3:] == ("hospital-good", "hospital-unsigned", "hospital-swapped")
    assert instance.zones.lon[-3:].tolist() == [lon] * 3
    said = " ".join(note for note in instance.notes if "beds.csv" in note)
    assert all(name in said for name in ("blank", "unsigned", "swapped", "far"))
