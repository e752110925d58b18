"""The households of a past storm answer its archived forecasts."""

from datetime import UTC, timedelta

import numpy as np
import pytest

from evac_pyomo import NO_ORDER, InputError
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.evaluate.real_evacuation import around_the_storm
from evac_pyomo.response.logit import SequentialLogit
from evac_pyomo.storm.observed import read_observed
from tests.evaluate.made_up import FIRST_CYCLE, stormy_coast, write_best_track, write_forecasts

STRIKE, MISS = (-88.2, -88.0, -87.8), (-80.2, -80.0, -79.8)


def test_a_forecast_that_turns_away_keeps_people_home_once_it_is_issued(tmp_path):
    stormy_coast(tmp_path)
    region = build_region(load_recipe(tmp_path / "alabama.toml"), tmp_path)
    observed, leaving = read_observed(write_best_track(tmp_path / "best.csv")), []
    for later in (STRIKE, MISS):
        path = write_forecasts(tmp_path / "forecasts.dat", {0: STRIKE, 12: STRIKE, 24: later})
        instance = around_the_storm(region, observed, path)
        orders = np.full(len(instance.zones.ids), NO_ORDER)
        leaving.append(SequentialLogit().departures(instance, 0, orders).sum(axis=(0, 2)))
    issued = FIRST_CYCLE.replace(tzinfo=UTC) + timedelta(hours=24 + 3)
    period = (issued - instance.settings.start) // timedelta(hours=3)
    assert leaving[0][:period].tolist() == leaving[1][:period].tolist()
    assert leaving[1][period] < leaving[0][period] / 2

    path.write_text(path.read_text().replace("202009", "201909"))
    with pytest.raises(InputError, match="no forecast of those days"):
        around_the_storm(region, observed, path)
