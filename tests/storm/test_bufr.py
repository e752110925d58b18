import numpy as np
import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.geography import distance_km
from evac_pyomo.storm.loading import list_cycles, load_ensemble
from evac_pyomo.storm.observed import read_observed
from tests.storm.made_up import bufr

HURDAT = "archive/hurdat2_atlantic_1851_2024.txt.gz"


def test_members_are_their_own_centres_without_the_deterministic_run(saved):
    ensemble = load_ensemble(saved(bufr()), None)
    assert (ensemble.name, ensemble.ids, f"{ensemble.start:%Y%m%d%H}") == (
        "Tess",
        ("M01", "M02"),
        "2020090100",
    )
    first, second = ensemble.tracks
    assert (first.hour.tolist(), second.hour.tolist()) == ([0, 6, 12], [0, 6])
    assert [*first.lon, *second.lon] == pytest.approx([-70.1, -71.1, -72.1, -70.2, -71.2])
    assert first.wind_ms == pytest.approx([30, 31, 32])
    assert first.pressure_hpa == pytest.approx([980] * 3)


def test_a_file_of_several_storms_needs_one_named_and_lows_do_not_count(saved):
    low = bufr("70L", "70L", lon=-71)
    assert load_ensemble(saved(low + bufr()), None).name == "Tess"
    file = saved(b"JSXX01 ECMF 010000\r\r\n" + bufr() + low + bufr("06L", "UNA", lon=-40))
    with pytest.raises(InputError, match="AL052020 Tess, AL062020 Una"):
        list_cycles(file)
    assert [
        load_ensemble(file, None, storm=name).tracks[0].lon[0] for name in ("AL06", "tess", "70L")
    ] == pytest.approx([-40.1, -70.1, -71.1])


def test_a_cut_file_is_refused(saved):
    with pytest.raises(InputError, match="cut short"):
        list_cycles(saved(bufr() + bufr("06L", "UNA")[:-9]))


@pytest.mark.parametrize(
    ("file", "cycles", "storm"),
    [
        ("storms/formats/ecmwf_ens_idalia_2023083000.bufr", 1, "AL102023"),
        ("archive/ensembles/lee2023_ecmwf", 7, "AL132023"),
    ],
)
def test_real_members_surround_the_best_track(data, file, cycles, storm):
    found = list_cycles(data / file, storm=storm)
    assert len(found) == cycles
    ensemble = load_ensemble(data / file, found[-1])
    tracks = [read_observed(data / HURDAT, storm).track(ensemble.start), *ensemble.tracks]
    best, *members = np.array(
        [[np.interp(24, track.hour, axis) for axis in (track.lon, track.lat)] for track in tracks]
    )
    assert len(members) == 51
    assert distance_km(*best, *np.mean(members, axis=0)) < 100
