"""Forecasts and tracks that are easy to misread."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.loading import list_cycles, load_ensemble
from evac_pyomo.storm.observed import read_observed
from tests.faults.conftest import edit
from tests.storm.made_up import KT, deck, line
from tests.storm.test_forecasts import CXML, WEATHERLAB


def says(ensemble, *words):
    return any(all(word in note for word in words) for note in ensemble.notes)


def test_a_feeds_headline_is_no_advisory(case):
    case("advisory-feed")
    ensemble = load_ensemble("feed.xml", None)
    assert (ensemble.name, ensemble.start) == ("Testa", datetime(2024, 9, 10, tzinfo=UTC))


def test_a_longitude_may_lack_its_leading_zero(case):
    case("advisory-longitude-below-one")
    assert load_ensemble("advisory.txt", None).official.lon[-1] == pytest.approx(-0.5)


def test_a_best_rows_date_is_its_time(case):
    case("best-rows-with-hours")
    assert read_observed("fort.22").hour.tolist() == [0, 6, 12, 18]
    for hour in ("06", "12", "18"):  # where all have one date, the hours do count from it
        edit("fort.22", f"20240910{hour}", "2024091000")
    assert read_observed("fort.22").hour.tolist() == [0, 6, 12, 18]


def test_a_fix_that_no_storm_could_reach_is_refused_or_dropped(case):
    case("deck-impossible-fix")
    with pytest.raises(InputError, match=r"cut.dat, row 6: .*cut short"):
        load_ensemble("cut.dat", None)
    edit("cut.dat", "322N,  77", "322N,  77\n")
    with pytest.raises(InputError, match=r"cut.dat, row 6: .*6,... km and 24 hours"):
        load_ensemble("cut.dat", None)
    for file in ("missing.dat", "letter.dat"):
        ensemble = load_ensemble(file, None)
        assert all(((track.lon >= -75) & (track.lon <= -70)).all() for track in ensemble.tracks)
        assert says(ensemble, "no storm could reach", "AP02")


@pytest.mark.parametrize(
    "rows",
    [
        "AL, 05, 2024091000, , BEST, 0, 250N, 700W, 80\nAL, 05, 2024091006, , BEST, 0, 250N, 700E, 80\n",
        "20240910, 0000, , HU, 25.0N, 70.0W, 80\n20240910, 0600, , HU, 25.0S, 70.0W, 80\n",
        "time,lon,lat,wind_kt\n2024091000,-70,25,80\n2024091006,-7,25,80\n",
        "time,lon,lat,wind_kt\n2024091000,-70,25,80\n2025091006,-70,25,80\n",
    ],
)
def test_every_observed_format_refuses_a_leap(saved, rows):
    with pytest.raises(InputError, match=r"row [23]: .*cannot be the same storm's"):
        read_observed(saved(rows))


def test_a_download_that_stops_inside_a_wind_is_not_a_weak_storm(saved):
    rows = "".join(f"AL, 05, 20240910{hour}, , BEST,   0, 250N,  700W, 120,  940\n" for hour in ("00", "06"))
    with pytest.raises(InputError, match="row 2: the file seems cut short"):
        read_observed(saved(rows[: rows.rindex("120") + 2]))


def test_marks_for_no_pressure_or_radius_are_missing(saved):
    row = (
        "AL, 05, 2024091000, , BEST, 0, 250N, 700W, 80, 9999, HU, 34, NEQ, 999, 60, 60, 60, 1010, 200, 999\n"
    )
    storm = read_observed(saved(row))
    assert np.isnan([storm.pressure_hpa[0], storm.max_wind_radius_km[0], storm.radii_km[0, 0, 0]]).all()
    assert storm.radii_km[0, 0, 1] == pytest.approx(60 * 1.852)


@pytest.mark.parametrize("file", ["with-official.dat", "members.dat"])
def test_other_centres_ensembles_are_read(case, file):
    case("deck-other-ensembles")
    assert load_ensemble(file, None).ids == ("F000", "F001", "F002")
    edit(file, "F00", "CP0")
    assert load_ensemble(file, None).ids == ("CP00", "CP01", "CP02")


def test_members_that_are_passed_over_are_named(case, saved):
    case("deck-other-ensembles")
    for file in ("with-official.dat", "members.dat"):
        edit(file, "F00", "XY0")
    assert says(load_ensemble("with-official.dat", None), "XY00, XY01, XY02", "not read")
    with pytest.raises(InputError, match="XY00, XY01, XY02"):
        load_ensemble("members.dat", None)
    both = "".join(deck(tech, line()) for tech in ("AP01", "AP02", "EE01", "EE02", "EE03"))
    assert says(load_ensemble(saved(both), None), "gefs (2)", "not used")


def test_a_folder_says_what_it_does_not_use(saved, tmp_path):
    saved(deck("AP01", line()) + deck("AP02", line()), "one.dat")
    saved(deck("AP02", line(east=0.05, hours=60)), "rerun.dat")
    saved("member,x,y\n1,2,3\n", "theirs.csv")
    (tmp_path / "more members").mkdir()
    ensemble = load_ensemble(tmp_path, None)
    assert says(ensemble, "more members, theirs.csv")
    assert says(ensemble, "rerun.dat", "AP02")
    assert ensemble.tracks[1].hour[-1] == 120


def test_two_centres_in_one_xml_file_keep_their_members(saved):
    run = CXML[CXML.index('<data origin="ecmf" type="ens') : CXML.index("</cxml>")]
    file = saved(CXML.replace("</cxml>", run.replace("ecmf", "kwbc").replace("170.5", "170.1") + "</cxml>"))
    assert [load_ensemble(file, None, model=name).tracks[0].lon[0] for name in ("ecmwf", "gefs")] == [
        -170.5,
        -170.1,
    ]


def test_two_models_in_one_csv_are_not_mixed(saved):
    with pytest.raises(InputError, match=r"row 7.*same time in another place"):
        load_ensemble(saved(WEATHERLAB + "2020-09-01,AL052020,0,2020-09-01 06:00,-16.5,-171,50\n"), None)


def test_ibtracs_gives_the_main_track_and_answers_to_its_own_ids(case):
    case("ibtracs-choosing-a-storm")
    main = read_observed("two.csv", "2024254N25290").lon.tolist()
    assert main[:3] == [-70, -70.2, -70.5]
    assert (
        read_observed("spur.csv", "AL052024").lon.tolist() == read_observed("spur.csv").lon.tolist() == main
    )


def test_an_official_forecast_starts_where_the_storm_was(case):
    case("official-without-hour-zero")
    assert load_ensemble("a.dat", None).official.lon[0] == -70
    edit("a.dat", "CARQ", "XXXX")
    ensemble = load_ensemble("a.dat", None)
    assert ensemble.official.lon[0] == pytest.approx(-70)  # for it moves steadily
    assert says(ensemble, "hour 0 is assumed")


@pytest.mark.parametrize("storm", ["AL05", "al052024", "05L", None])
def test_no_forecast_is_borrowed_from_another_storm(case, storm):
    case("storm-choice-ignored")
    ensemble = load_ensemble("two.dat", "2024091006", storm=storm)
    assert ensemble.official is None
    assert ensemble.tracks[0].wind_ms[0] == pytest.approx(90 * KT)


@pytest.mark.parametrize("storm", ["AL09", "AL052023", "Ian"])
def test_a_storm_that_is_absent_is_refused(case, storm):
    case("storm-choice-ignored")
    with pytest.raises(InputError, match=f"no storms called '{storm}'.*AL052024"):
        load_ensemble("one.dat", None, storm=storm)


def test_the_newest_cycle_of_two_storms_is_not_guessed(case):
    case("storm-choice-ignored")
    with pytest.raises(InputError, match="AL052024, AL062024"):
        list_cycles("two.dat")


def test_a_number_that_is_used_again_is_another_storm(saved):
    file = saved(deck("OFCL", line()) + deck("OFCL", line(lon=-40), "2021090100"))
    assert load_ensemble(file, None, storm="AL052021").official.lon[0] == -40
    best = saved(
        "".join(f"AL, 05, {year}090100, , BEST, 0, 250N, {year - 1400}W, 80\n" for year in (2020, 2021))
    )
    assert read_observed(best, "AL052021").lon.tolist() == [-62.1]


def test_an_invest_is_the_storm_that_it_became(saved):
    invest = deck("AP01", line(), "2020083118").replace("AL, 05", "AL, 92")
    assert list_cycles(saved(invest + deck("OFCL", line())), storm="AL05") == ["2020083118", "2020090100"]


@pytest.mark.parametrize("storm", ["AL05", "AL052024"])
def test_one_id_picks_the_storm_in_every_format(case, storm):
    case("storm-id-differs-by-format")
    ensemble = load_ensemble("runs", None, storm=storm)
    assert (ensemble.ids, ensemble.official.lon[0]) == (("M00", "M01", "M02"), -70)
    assert load_ensemble("advisories.txt", None, storm=storm).name == "Testa"


def test_a_name_in_one_file_picks_the_storm_in_another(case):
    case("storm-id-differs-by-format")
    Path("advisories.txt").rename("runs/advisories.txt")
    assert len(load_ensemble("runs", None, storm="testa").ids) == 3


def test_a_table_of_several_storms_needs_one_named(saved):
    file = saved("storm,time,lon,lat,wind_kt\nAna,2024091000,-70,25,50\nBea,2024091400,-72,26,90\n")
    assert read_observed(file, "bea").lon.tolist() == [-72]
    with pytest.raises(InputError, match="2 storms"):
        read_observed(file)
    edit(file, "2024091400", "2024091006")  # as when Five is renamed
    assert len(read_observed(file).lon) == 2


def test_a_date_and_an_hour_make_one_time(case):
    case("track-date-and-hour-columns")
    storm = read_observed("track.csv")
    assert storm.times[0] == datetime(2024, 9, 10, 12, tzinfo=UTC)
    assert (storm.hour.tolist(), storm.lon.tolist()) == ([0, 6, 12, 18], [-70, -71, -72, -73])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("year,month,day,hour", "2024,9,30,18", "2024,10,1,0"),
        ("date,time", "2024-09-30,18:00", "2024-10-01,0:00"),
        ("date,time", "20240930,1800", "20241001,0"),
        ("Date,Hour", "9/30/2024,18", "10/1/2024,0"),
        ("date,hour", "2024-09-30 18:00,0", "2024-10-01 00:00,6"),
        ("date", "2024093018", "2024100100"),
    ],
)
def test_however_a_time_is_parted(saved, header, first, second):
    storm = read_observed(saved(f"{header},lon,lat,wind_kt\n{first},-70,25,50\n{second},-71,26,50\n"))
    assert storm.times == (datetime(2024, 9, 30, 18, tzinfo=UTC), datetime(2024, 10, 1, tzinfo=UTC))


@pytest.mark.parametrize("clock", ["06.30", "06,5", "06:30.5", "06:06:00:00"])
def test_a_clock_is_not_taken_for_a_part_of_a_second(saved, clock):
    rows = 'time,lat,lon,wind_kt\n2024-09-10 00:00:00.5,25,-70,90\n"2024-09-10 {}",25.5,-70.5,90\n'
    assert read_observed(saved(rows.format("06.00"), "a.csv")).times[1].hour == 6
    with pytest.raises(InputError, match=r"(?s)row 3.*not a date and time"):
        read_observed(saved(rows.format(clock), "a.csv"))


def test_a_wind_is_read_in_its_headings_unit(saved):
    assert read_observed(saved("hour,lon,lat,Wind (mph)\n0,-70,25,100\n")).wind_ms[0] == pytest.approx(44.704)
