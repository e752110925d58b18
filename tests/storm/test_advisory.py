from datetime import UTC, datetime

import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.ensemble import list_cycles, load_ensemble
from tests.storm.made_up import KT

SYNTHETIC = """\
HURRICANE TESS FORECAST/ADVISORY NUMBER   9
NWS NATIONAL HURRICANE CENTER MIAMI FL       AL052020
2100 UTC WED DEC 30 2020

HURRICANE CENTER LOCATED NEAR 25.3N  70.5W AT 30/2100Z
MAX SUSTAINED WINDS  90 KT WITH GUSTS TO 110 KT.
REPEAT...CENTER LOCATED NEAR 25.3N  70.5W AT 30/2100Z
AT 30/1800Z CENTER WAS LOCATED NEAR 25.0N  70.0W

FORECAST VALID 31/0600Z 27.0N  72.0W
MAX WIND 100 KT...GUSTS 120 KT.

FORECAST VALID 01/1800Z 35.0N  78.0W...POST-TROP/INLAND
MAX WIND  30 KT...GUSTS  40 KT.

OUTLOOK VALID 03/1800Z...DISSIPATED
"""


@pytest.mark.parametrize(
    "text", [SYNTHETIC, SYNTHETIC.lower(), SYNTHETIC.replace("\n", "\r\r\n"), f"<pre>{SYNTHETIC}</pre>"]
)
def test_an_advisory_across_the_turn_of_the_year(saved, text):
    ensemble = load_ensemble(saved(text), None, members=1)
    track = ensemble.official
    assert (ensemble.name, ensemble.start) == ("Tess", datetime(2020, 12, 30, 18, tzinfo=UTC))
    assert track.hour.tolist() == [0, 3, 12, 48]
    assert (track.lon.tolist(), track.lat.tolist()) == ([-70, -70.5, -72, -78], [25, 25.3, 27, 35])
    assert track.wind_ms / KT == pytest.approx([90, 90, 100, 30])


def test_a_later_special_advisory_does_not_reach_back_into_its_cycle(saved, tmp_path):
    special = SYNTHETIC.replace("TESS", "TESS SPECIAL").replace("2100", "2300").replace("100 KT", "140 KT")
    saved(special, "a.txt"), saved(SYNTHETIC, "b.txt"), saved(special, "c.txt")
    assert load_ensemble(tmp_path, None).official.wind_ms.max() == pytest.approx(100 * KT)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SYNTHETIC.replace("MAX WIND 100", "MAX"), "lacks its position or its MAX WIND"),
        (SYNTHETIC.replace("2100 UTC", ""), "time of issue"),
        (SYNTHETIC.replace("31/0600Z", "20/0600Z"), "not within two weeks"),
        (SYNTHETIC.partition("FORECAST VALID")[0], "no FORECAST VALID"),
        (SYNTHETIC + SYNTHETIC.replace("AL05", "AL06"), "2 storms"),
        (SYNTHETIC.replace("FORECAST/ADVISORY", "DISCUSSION"), "no forecast in a known format"),
    ],
)
def test_a_damaged_advisory_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        load_ensemble(saved(text), None)


def test_isabels_advisories_are_26_cycles_six_hours_apart(data):
    cycles = list_cycles(data / "storms/forecasts/isabel2003_advisories")
    assert (len(cycles), cycles[0], cycles[-1]) == (26, "2003091212", "2003091818")
