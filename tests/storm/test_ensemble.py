from datetime import datetime

import numpy as np
import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.loading import load_ensemble
from tests.storm.made_up import KT, deck, line, same_tracks


def members(*knots, **where):
    return "".join(deck(f"AP{at + 1:02d}", line(wind_ms=kt * KT, **where)) for at, kt in enumerate(knots))


def official(knots, cycle="2020090100", **where):
    return deck("OFCL", line(wind_ms=knots * KT, **where), cycle)


def test_the_median_follows_the_official_forecast_and_the_spread_stays(saved):
    ensemble = load_ensemble(saved(members(30, 40, 42) + official(80, hours=72)), None)
    for track, knots in zip(ensemble.tracks, (60, 80, 84), strict=True):
        assert track.wind_ms / KT == pytest.approx(knots, abs=0.01)
        assert (track.hour[-1], track.lon[-1], track.lat[-1]) == (120, -60, 32)
    assert any("multiplied by 2.00" in note for note in ensemble.notes)


def test_rescaling_makes_no_impossible_storm(saved):
    tracks = load_ensemble(saved(members(30, 30, 30, 70, 100) + official(90)), None).tracks
    assert 90 * KT < tracks[3].wind_ms[0] < tracks[4].wind_ms[0] < 90 * KT + 25


def test_a_rescaled_member_still_weakens_over_land(saved):
    text = members(40, 40) + deck("AP03", line(east=-0.1, wind_ms=40 * KT)) + official(100)
    tracks = load_ensemble(saved(text), None, over_land=lambda lon, lat: lon < -64).tracks
    assert [track.wind_ms[-1] / KT for track in tracks] == pytest.approx([100, 100, 40])


def test_without_an_official_forecast_members_keep_their_wind_and_say_so(saved):
    ensemble = load_ensemble(saved(members(30, 40)), None)
    assert [track.wind_ms[0] / KT for track in ensemble.tracks] == pytest.approx([30, 40])
    assert any("far too weak" in note for note in ensemble.notes)


@pytest.mark.parametrize(("cycle", "knots"), [("2020083118", 80), ("2020083100", 40), ("2020090106", 40)])
def test_only_a_recent_and_earlier_official_forecast_stands_in(saved, cycle, knots):
    ensemble = load_ensemble(saved(members(40, 40) + official(80, cycle)), "2020090100")
    assert ensemble.tracks[0].wind_ms / KT == pytest.approx(knots)


def test_members_that_end_early_begin_late_or_have_no_wind_are_kept(saved):
    late = deck("AP03", line()).split("\n", 2)[2]
    windless = deck("AP04", line(wind_ms=50 * KT)).replace(", 50\n", "\n")
    ensemble = load_ensemble(saved(members(78) + deck("AP02", line(hours=24)) + late + windless), None)
    assert [(track.hour[0], track.hour[-1]) for track in ensemble.tracks] == [
        (0, 120),
        (0, 24),
        *[(0, 120)] * 2,
    ]
    assert ensemble.tracks[3].wind_ms / KT == pytest.approx(78)
    for words in ("AP02 (hour 24)", "others start: AP03", "no wind (1)"):
        assert any(words in note for note in ensemble.notes)


def test_members_astride_the_date_line_start_side_by_side(saved):
    text = (
        "CP, 01, 2020090100, 03, AP01, 0, 200N, 1799W, 60\nCP, 01, 2020090100, 03, AP02, 0, 200N, 1799E, 60"
    )
    assert [track.lon[0] for track in load_ensemble(saved(text), None).tracks] == pytest.approx(
        [-179.9, -180.1]
    )


def test_a_model_may_be_chosen(saved):
    file = saved(members(40, 40) + official(80))
    assert load_ensemble(file, None, model="official", members=3).ids == ("M01", "M02", "M03")
    with pytest.raises(InputError, match="Choose gefs or official"):
        load_ensemble(file, None, model="ecmwf")
    with pytest.raises(InputError, match="Ask for 1 to"):
        load_ensemble(file, None, model="official", members=10**9)


@pytest.mark.parametrize(
    ("file", "cycle"),
    [("ensembles/aal012014.dat", "2014070112"), ("forecasts/florence2018_all.dat", "2018091100")],
)
def test_nothing_later_than_a_cycle_reaches_its_ensemble(data, saved, file, cycle):
    whole = data / "storms" / file
    rows = whole.read_text().splitlines(keepends=True)
    then = saved("".join(row for row in rows if row.split(",")[2].strip() <= cycle))
    assert then.stat().st_size < whole.stat().st_size
    assert same_tracks(load_ensemble(then, cycle).tracks, load_ensemble(whole, cycle).tracks)


def test_nor_does_a_later_advisory(data):
    folder = data / "storms/forecasts/isabel2003_advisories"
    alone = load_ensemble(folder / "al132003.fstadv.034.txt", None)
    assert same_tracks(alone.tracks, load_ensemble(folder, "2003091412").tracks)


def test_irenes_members_are_hurricanes_off_the_bahamas(data):
    ensemble = load_ensemble(data / "storms/ensembles/aal802011.dat", "2011082200")
    assert (ensemble.name, ensemble.start) == ("Irene", datetime.fromisoformat("2011-08-22T00Z"))
    knots = [np.interp(96, track.hour, track.wind_ms) / KT for track in ensemble.tracks]
    forecast = np.interp(96, ensemble.official.hour, ensemble.official.wind_ms) / KT
    assert forecast > 64
    assert np.median(knots) == pytest.approx(forecast, rel=0.15)
    assert np.std(knots) > 5
