"""When gales arrive, from the peaks of six-hour periods."""

import numpy as np
import pytest

from evac_pyomo.model.lateness import hour_of_gales, onset_hours
from evac_pyomo.response.reference import reference_instance
from evac_pyomo.storm.fixes import GALE_MS

TOWN = reference_instance()


def test_a_steadily_nearing_storm_gives_the_hour_of_its_gales():
    arrival = np.arange(7.0, 30)
    peaks = GALE_MS * 50 / (50 + arrival[:, None] - 6 * np.arange(1, 9))  # inversely as its distance
    assert onset_hours(TOWN, peaks).tolist() == arrival.tolist()
    assert onset_hours(TOWN, (100 * peaks).astype(np.uint16), steps=100).tolist() == arrival.tolist()


@pytest.mark.parametrize(
    ("peaks", "wet", "hour"),
    [([30, 40, 50], 9, 0), ([0, 0, 40], 9, 12), ([12, 13, 40], 1, 6), ([12, 13, 12], 9, np.inf)],
)
def test_an_onset_that_cannot_be_placed_is_at_its_periods_start(peaks, wet, hour):
    assert onset_hours(TOWN, np.array(peaks, dtype=float), np.arange(3) == wet) == hour


def test_the_earliest_arrival_counts_only_the_storms_that_bring_gales():
    onset = np.array([[50, 20, 31, np.inf], [np.inf, 20, np.inf, np.inf]]).T
    probability = np.array([0.4, 0.04, 0.06, 0.5])
    assert hour_of_gales(onset, probability).tolist() == [31, np.inf]
    assert hour_of_gales(onset, probability, 0.5)[0] == 50
