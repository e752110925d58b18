from datetime import UTC, datetime

import numpy as np
import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.observed import read_observed
from tests.storm.made_up import KT, NM

RADII = ", 120, 100, 60, 80" + ", -999" * 8
HURDAT = (
    "AL052020, TESS, 2,\n"
    f"20200913, 0000,  , HU, 25.1N,  70.3W,  90,  960{RADII}END\n"
    f"20200913, 0615, L, HU, 26.0N,  71.2W,  95, -999{RADII}END\n"
)
CSV = "time,lon,lat,wind_kt\n{},-70.3,25.1,90\n{},-71.2,26.0,95\n"
CLEAN = CSV.format("2020-09-13 00:00", "2020-09-13 06:15")


def assert_is_tess(storm):
    assert storm.times == (datetime(2020, 9, 13, tzinfo=UTC), datetime(2020, 9, 13, 6, 15, tzinfo=UTC))
    assert [*storm.lon, *storm.lat, *storm.wind_ms / KT] == pytest.approx([-70.3, -71.2, 25.1, 26, 90, 95])


@pytest.mark.parametrize(("end", "radius"), [("", np.nan), (",", np.nan), (", 15", 15), (", -999,", np.nan)])
def test_hurdat_with_and_without_its_last_column(saved, end, radius):
    storm = read_observed(saved(HURDAT.replace("END", end)))
    assert_is_tess(storm)
    assert storm.max_wind_radius_km[0] / NM == pytest.approx(radius, nan_ok=True)
    assert storm.pressure_hpa == pytest.approx([960, np.nan], nan_ok=True)
    assert storm.radii_km[0].ravel() / NM == pytest.approx([120, 100, 60, 80] + [np.nan] * 8, nan_ok=True)


def test_a_storm_is_picked_from_an_archive_whose_other_storms_may_be_faulty(saved):
    text = HURDAT.replace("END", "")
    file = saved(text.replace("2020", "1990").replace("25.1N", "north") + text)
    assert_is_tess(read_observed(file, "al052020"))
    assert_is_tess(read_observed(file, "Tess 2020"))
    with pytest.raises(InputError, match=r"2 storms called 'Tess'.*AL052020 Tess, AL051990 Tess"):
        read_observed(file, "Tess")
    with pytest.raises(InputError, match=r"row 2.*not a latitude"):
        read_observed(file, "1990")


@pytest.mark.parametrize(
    "times",
    [
        ("2020-09-13 00:00", "2020-09-13 6:15"),
        ("2020-09-12T20:00-04:00", "2020-09-13T06:15:00Z"),
        ("2020091300", "202009130615"),
        ("2020/09/13", "2020/09/13 06:15 UTC"),
        ("9/13/2020 0:00", "9/13/2020 6:15"),
        ("9/13/2020 12:00 AM", "9/13/2020 6:15:00 AM"),
        ("13.09.2020 00:00", "13.09.2020 06:15"),
        ("13 Sep 2020 00:00", "13-Sep-2020 06:15"),
    ],
)
def test_times_as_people_write_them(saved, times):
    assert_is_tess(read_observed(saved(CSV.format(*times))))


def test_the_length_of_a_storms_life_settles_the_order_of_day_and_month(saved):
    storm = read_observed(saved(CSV.format("9/1/2020 0:00", "9/5/2020 0:00")))
    assert storm.times[1] == datetime(2020, 9, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CSV.format("9/1/2020 0:00", "9/1/2020 6:00"), "row 2, column time.*day or the month first"),
        (CSV.format("44087", "44087.25"), "row 2, column time.*Write it as"),
        (CSV.format("2020091300", "2020091300"), "row 3.*same time and another position"),
        (CLEAN.replace("lon,lat", "lat,lon"), "swapped"),
        (CLEAN.replace("wind_kt", "wind"), "no column wind_ms or wind_kt"),
        (CLEAN.replace("wind_kt", "wind_ms").replace("95", "130"), "row 3, column wind_ms"),
        (CLEAN.partition("\n")[0], "no fix"),
        ("A storm is coming.", "not an observed track"),
    ],
)
def test_a_doubtful_csv_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_observed(saved(text))


def test_a_csv_row_at_zero_is_no_fix(saved):
    assert_is_tess(read_observed(saved(CLEAN + "2020091312,0,0,0\n")))


def test_hours_count_from_the_horizons_start_unless_the_file_counts_them(saved):
    start = datetime.fromisoformat("2020-09-13T02:00-04:00")
    assert read_observed(saved(CLEAN)).track(start).hour.tolist() == [-6, 0.25]
    counted = read_observed(saved("hour;lon;lat;wind_ms\n12;179,5;20;40\n6;-179,5;19;41\n")).track(start)
    assert (counted.hour.tolist(), counted.lon.tolist()) == ([6, 12], [-179.5, -180.5])


@pytest.mark.parametrize(
    ("deck", "archive", "name", "peak_kt"),
    [
        ("bal132003.dat", "hurdat2_extract.txt", "Isabel", 145),
        ("bal092011.dat", "hurdat2_extract.txt", "Irene", 105),
        ("bal182012.dat", "hurdat2_extract.txt", "Sandy", 100),
        ("bal012014.dat", "hurdat2_extract.txt", "Arthur", 85),
        ("bal142016.dat", "hurdat2_extract.txt", "Matthew", 145),
        ("bal062018.dat", "hurdat2_extract.txt", "Florence", 130),
        ("bal062018.dat", "ibtracs_florence2018_noheader.csv", "Florence", 130),
    ],
)
def test_real_archives_agree_with_the_b_decks(data, deck, archive, name, peak_kt):
    folder = data / "storms/best_tracks"
    one, other = read_observed(folder / deck), read_observed(folder / archive, name)
    _, ours, theirs = np.intersect1d(one.times, other.times, return_indices=True)
    assert len(ours) > 0.85 * len(one.times)
    assert [one.wind_ms.max() / KT, other.wind_ms.max() / KT] == pytest.approx([peak_kt] * 2)
    for part in ("lon", "lat", "wind_ms", "pressure_hpa", "radii_km", "max_wind_radius_km"):
        difference = np.abs(getattr(one, part)[ours] - getattr(other, part)[theirs])
        # HURDAT2 has no radius of maximum wind for these years, and no radii before 2004.
        is_absent = part == "max_wind_radius_km" or (part, name) == ("radii_km", "Isabel")
        assert is_absent or np.isfinite(difference).sum() > len(ours) / 2, part
        assert np.mean(difference > 0.11) < 0.1, part
