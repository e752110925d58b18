import numpy as np
import pytest

from evac_pyomo.storm.loading import load_ensemble
from evac_pyomo.storm.simulate import simulate
from evac_pyomo.tables.notes import has_note
from tests.storm.made_up import NM, deck, line

CYCLE, EARLIER, LATER = "2020090106", "2020090100", "2020090112"


def sized(tech, cycle, hours=0):
    return deck(tech, line(hours=hours), cycle).replace("\n", ", 0, HU, 34, NEQ, 300, 250, 100, 150\n")


def load(folder, text):
    (folder / "deck.dat").write_text(text)
    return load_ensemble(folder / "deck.dat", CYCLE, model="official", members=2)


@pytest.mark.parametrize(
    "rows",
    [sized("CARQ", CYCLE), sized("OFCL", EARLIER, 48), sized("AC00", CYCLE, 48)],
    ids=["CARQ", "earlier", "member"],
)
def test_a_forecast_with_no_radii_takes_them_from_the_decks_other_rows(tmp_path, rows):
    ensemble = load(tmp_path, deck("OFCL", line(), CYCLE) + rows)
    assert ensemble.official.radii_km[4, 0] == pytest.approx(NM * np.array([300, 250, 100, 150]), abs=1)
    assert not has_note(ensemble.notes, "no_radii")


def test_a_size_that_no_row_gives_yet_is_drawn_widely_from_the_start_and_is_a_caution(tmp_path):
    ensemble = load(tmp_path, deck("OFCL", line(), CYCLE) + sized("OFCL", LATER, 48))
    tracks = simulate(ensemble, 200, np.random.default_rng(0)).tracks
    gale_nm = np.array([track.radii_km[0, 0] for track in tracks]) / NM
    # HURDAT2's hurricanes have gales out to between about 60 and 200 nautical miles, furthest on the right.
    small, large = np.quantile(gale_nm.mean(axis=1), [0.05, 0.95])
    assert 40 < small < 65 < 150 < large < 230
    assert (gale_nm[:, 0] > gale_nm[:, 3]).all()
    assert [note.code for note in ensemble.notes if note.must_be_seen] == ["no_radii"]


def test_a_low_pressure_for_its_wind_makes_a_storm_of_unknown_size_larger(tmp_path):
    def gale_km(hpa):
        rows = deck("OFCL", line(), CYCLE).replace("\n", f", {hpa}\n", 1)
        return load(tmp_path, rows).official.radii_km[4, 0].mean()

    assert gale_km(955) > 1.4 * gale_km(985)


def test_a_fault_in_an_earlier_cycle_does_not_stop_a_forecast_with_no_radii(tmp_path):
    faulty = sized("OFCL", EARLIER, 48).replace("600W", "9999W")
    assert has_note(load(tmp_path, faulty + deck("OFCL", line(), CYCLE)).notes, "no_radii")
