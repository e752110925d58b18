import gzip
from datetime import UTC, datetime

import numpy as np
import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.formats.atcf import Deck
from evac_pyomo.storm.loading import list_cycles, load_ensemble
from evac_pyomo.storm.observed import read_observed
from tests.storm.made_up import KT, NM, deck, line

FULL = (
    "AL, 05, 2020090100,   , BEST,   0, 251N,  703W,  90,  960, HU,  34, NEQ,  120,  100,   60,   80, "
    "1010,  200,   15, 110,  20,   L,   0,    ,   0,   0,       TESS, D,\n"
)
SHORT = "AL, 05, 2020090106,   , BEST,   0, 260N,  712W,  95\n"


def test_each_field_is_where_the_specification_puts_it(saved):
    storm = read_observed(saved(FULL))
    assert (storm.name, storm.times) == ("Tess", (datetime(2020, 9, 1, tzinfo=UTC),))
    read = [storm.lon, storm.lat, storm.wind_ms, storm.pressure_hpa, storm.max_wind_radius_km]
    assert np.concatenate(read) == pytest.approx([-70.3, 25.1, 90 * KT, 960, 15 * NM])
    assert storm.radii_km[0, 0] / NM == pytest.approx([120, 100, 60, 80])
    assert np.isnan(storm.radii_km[0, 1:]).all()


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace(" ", "").lower(),
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: "".join(reversed(text.splitlines(keepends=True))),
        lambda text: text + text,
    ],
)
def test_a_deck_reads_the_same_however_it_was_saved(saved, resave):
    storm = read_observed(saved(resave(FULL + SHORT)))
    assert (storm.hour.tolist(), storm.lon.tolist()) == ([0, 6], [-70.3, -71.2])
    assert storm.wind_ms / KT == pytest.approx([90, 95])


def test_a_row_of_eight_fields_keeps_the_last_wind_known(saved):
    text = FULL + "AL, 05, 2020090103, , BEST, 0, 255N, 708W\n" + SHORT
    assert read_observed(saved(text)).track().wind_ms / KT == pytest.approx([90, 90, 95])


def test_minutes_make_one_hour_appear_twice(saved):
    landfall = "AL, 05, 2020090106, 45, BEST, 0, 261N, 714W, 95\n"
    storm = read_observed(saved(FULL + landfall + SHORT))
    assert (storm.hour.tolist(), storm.lon.tolist()) == ([0, 6, 6.75], [-70.3, -71.2, -71.4])


@pytest.mark.parametrize("mark", ["0", "", "-999"])
def test_zero_or_blank_pressure_and_radius_are_missing(saved, mark):
    storm = read_observed(saved(FULL.replace("960", mark).replace("  15,", f"{mark},")))
    assert np.isnan([storm.pressure_hpa, storm.max_wind_radius_km]).all()


@pytest.mark.parametrize(
    ("radii", "expected"),
    [
        ("AAA, 50, 0, 0, 0", [50] * 4),
        ("NEQ, 50, 0, 30, 20", [50, 0, 30, 20]),
        ("SEQ, 1, 2, 3, 4", [4, 1, 2, 3]),
    ],
)
def test_repeated_rows_give_one_fix_with_each_thresholds_radii(saved, radii, expected):
    storm = read_observed(
        saved(FULL + f"AL, 05, 2020090100, , BEST, 0, 251N, 703W, 90, 960, HU, 64, {radii}")
    )
    assert storm.radii_km.shape == (1, 3, 4)
    assert storm.radii_km[0, ::2].ravel() / NM == pytest.approx([120, 100, 60, 80, *expected])


def test_a_position_of_zero_is_no_position(saved):
    assert read_observed(saved(FULL + SHORT.replace("260N,  712W", "0N, 0W"))).hour.tolist() == [0]


@pytest.mark.parametrize(
    ("basin", "positions", "lon", "lat"),
    [
        ("AL", ["251N, 703W", "260, 712"], [-70.3, -71.2], [25.1, 26]),
        ("AL", ["251, 703", "260, 712"], [-70.3, -71.2], [25.1, 26]),
        ("AL", ["25.1, -70.3", "26, -71"], [-70.3, -71], [25.1, 26]),
        ("WP", ["151, 1403", "160, 1392"], [140.3, 139.2], [15.1, 16]),
        ("SH", ["151S, 1795E", "160S, 1790W"], [179.5, 181], [-15.1, -16]),
        ("CP", ["151N, 1795W", "160N, 1790E"], [-179.5, -181], [15.1, 16]),
    ],
)
def test_hemispheres_and_the_date_line(saved, basin, positions, lon, lat):
    rows = [f"{basin}, 05, 202009010{6 * at}, , BEST, 0, {where}, 90\n" for at, where in enumerate(positions)]
    storm = read_observed(saved("".join(rows)))
    assert [*storm.lon, *storm.lat] == pytest.approx(lon + lat)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (SHORT.replace("260N", "960N"), "not a latitude"),
        (SHORT.replace("260N,  712W", "712W, 260N"), "is not a l"),
        (SHORT.replace("95", "9S"), "not a number"),
        (SHORT.replace("95", "950"), "beyond any storm"),
        (SHORT.replace("20200901", "20201301"), "not a time"),
        (SHORT.replace("  , BEST", "75, BEST"), "not a minute"),
        (SHORT[:39], "too few"),
        (SHORT[:40], "half of a position"),
        (SHORT[8:], "no storm or time"),
    ],
)
def test_a_faulty_row_is_named(saved, row, words):
    with pytest.raises(InputError, match=f"track.dat, row 2.*{words}"):
        read_observed(saved(FULL + row))


def test_a_hemisphere_that_nothing_shows_is_not_guessed(saved):
    with pytest.raises(InputError, match="no hemisphere letter"):
        read_observed(saved("SH, 05, 2020090100, , BEST, 0, 151S, 1700, 90\n"))


def test_members_include_the_control_but_no_mean_or_other_aid():
    techs = ["AC00", "AP01", "AP30", "AEMN", "AVNO", "EC00", "EE01", "EEMN", "EMX", "HWRF", "OFCL", "OFCI"]
    forecast = (
        Deck("".join(deck(tech, line()) for tech in techs), "a.dat").forecasts()[0].cycles["2020090100"]()
    )
    members = {model: list(tracks) for model, tracks in forecast.ensembles.items()}
    assert members == {"gefs": ["AC00", "AP01", "AP30"], "ecmwf": ["EC00", "EE01"]}
    assert len(forecast.official) == 21


def test_a_cycle_that_is_absent_lists_those_present(saved):
    file = saved(
        deck("AP01", line()) + deck("OFCL", line(), "2020090106") + deck("CARQ", line(), "2020090112")
    )
    assert list_cycles(file) == ["2020090100", "2020090106"]
    with pytest.raises(InputError, match=r"no forecast for cycle 2020090200.*2020090100, 2020090106"):
        load_ensemble(file, "2020090200")


def test_two_storms_in_a_deck_are_never_mixed(saved):
    file = saved(deck("AP01", line()) + deck("AP01", line(lon=-40)).replace("AL, 05", "AL, 06"))
    with pytest.raises(InputError, match="AL052020, AL062020"):
        load_ensemble(file, None)
    assert load_ensemble(file, None, storm="al06").tracks[0].lon[0] == -40


def test_one_kind_of_deck_given_for_the_other_is_refused(saved):
    with pytest.raises(InputError, match="no BEST rows"):
        read_observed(saved(deck("OFCL", line())))
    with pytest.raises(InputError, match="no official forecast and no ensemble members"):
        load_ensemble(saved(FULL), None)
