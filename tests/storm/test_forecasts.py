import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.loading import load_ensemble
from tests.storm.made_up import KT, deck, line

CXML = """<cxml><header><baseTime>2020-09-01T00:00:00Z</baseTime></header>
<data origin="ecmf" type="forecast"><disturbance><cycloneName>Other</cycloneName></disturbance></data>
<data origin="ecmf" type="ensembleForecast" member="3"><disturbance><cycloneName>Tess</cycloneName>
<fix><validTime>2020-09-01T00:00:00Z</validTime><latitude units="deg S">15</latitude>
<longitude units="deg W">170.5</longitude>
<cycloneData><maximumWind><speed units="kt">50</speed></maximumWind></cycloneData></fix>
<fix><validTime>2020-09-01T06:00:00Z</validTime><latitude units="deg S">-16</latitude>
<longitude units="deg W">-171</longitude></fix>
<fix><validTime>2020-09-01T12:00:00Z</validTime></fix>
</disturbance></data></cxml>"""
WEATHERLAB = """# synthetic
init_time,track_id,sample,valid_time,lat,lon,maximum_sustained_wind_speed_knots
2020-09-01 00:00:00,AL052020,-1,2020-09-01 00:00:00,9,-9,9
2020-09-01 00:00:00,AL052020,0,2020-09-01 06:00:00,-16,-171,50
2020-09-01 00:00:00,AL052020,0,2020-09-01 00:00:00,-15,-170.5,50
2020-09-01 00:00:00,AL052020,0,2020-09-01 12:00:00,,,
"""


@pytest.mark.parametrize("text", [CXML, WEATHERLAB], ids=["cxml", "weatherlab"])
def test_other_formats_give_their_members_alone(saved, text):
    (track,) = load_ensemble(saved(text), "2020090100").tracks
    assert [*track.hour, *track.lon, *track.lat] == [0, 6, -170.5, -171, -15, -16]
    assert track.wind_ms == pytest.approx([50 * KT] * 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CXML[:-9], "XML is damaged"),
        (CXML.replace('"kt"', '"bft"'), "member M03, the wind's unit"),
        (WEATHERLAB.replace("AL052020,-1", "AL062020,1"), "AL052020, AL062020"),
        ("", "no forecast in a known format"),
    ],
)
def test_what_cannot_be_read_is_named(saved, text, words):
    with pytest.raises(InputError, match=words):
        load_ensemble(saved(text), None)


def test_a_folder_joins_members_to_the_official_forecast(saved, tmp_path):
    saved(deck("AP01", line(wind_ms=40 * KT)), "one.dat")
    saved(deck("AP02", line(wind_ms=40 * KT)), "two.dat")
    saved(deck("OFCL", line(wind_ms=80 * KT)), "official.dat")
    saved(b"\x89PNG\0\0", "cone.png")
    ensemble = load_ensemble(tmp_path, None)
    assert ensemble.ids == ("AP01", "AP02")
    assert ensemble.tracks[1].wind_ms == pytest.approx(80 * KT)

    saved(deck("AP03", line(lon=-40)), "another storm.dat")
    with pytest.raises(InputError, match="different storms"):
        load_ensemble(tmp_path, None)


@pytest.mark.parametrize(
    ("file", "cycle", "members", "lon", "lat"),
    [
        ("ensembles/aal802011.dat", "2011082200", 20, -65, 18),
        ("ensembles/aal182012.dat.gz", "2012102700", 21, -77, 27.5),
        ("ensembles/isaias2020_ecmwf", "2020073012", 45, -68, 18),
        ("formats/z_tigge_c_ecmf_20140905120000_ifs_glob_prod_all_glo.xml", "2014090512", 51, -112, 23),
        ("formats/WNV3_2025_10_26T18_00_paired_excerpt.csv", "2025102618", 2, 86, 11),
    ],
)
def test_real_files_give_all_their_members_where_the_storm_was(data, file, cycle, members, lon, lat):
    tracks = load_ensemble(data / "storms" / file, cycle).tracks
    assert len(tracks) == members
    for track in tracks:
        assert (track.hour[0], track.lon[0], track.lat[0]) == pytest.approx((0, lon, lat), abs=2)
        assert 0 < track.wind_ms.min() <= track.wind_ms.max() < 80
