import re
from datetime import UTC, datetime

import numpy as np
import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.loading import list_cycles, load_ensemble
from evac_pyomo.tables.text import read_text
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


@pytest.mark.parametrize(
    "wrapped", ["TESS\nFORECAST/ADVISORY", "TESS \nSPECIAL FORECAST/\nADVISORY", "TESS FORECAST/ADVISORY\n"]
)
def test_a_wrapped_title_begins_an_advisory_of_its_own(saved, wrapped):
    earlier = SYNTHETIC.replace("2100", "1500").replace("30/1800Z", "30/1200Z").replace("100 KT", "95 KT")
    file = saved(earlier + SYNTHETIC.replace("TESS FORECAST/ADVISORY", wrapped))
    first, second = (load_ensemble(file, cycle, members=1) for cycle in list_cycles(file))
    assert (second.name, [round(ensemble.official.wind_ms.max() / KT) for ensemble in (first, second)]) == (
        "Tess",
        [95, 100],
    )


@pytest.mark.parametrize("names", ["abc", "cba", "bca"])
def test_the_last_correction_stands_whatever_its_file_is_called(saved, tmp_path, names):
    for name, mark, knots in zip(names, ("", " CCA", " CCB"), (100, 105, 110), strict=True):
        saved(
            f"WTNT25 KNHC 302045{mark}\nTCMAT5\n\n" + SYNTHETIC.replace("100 KT", f"{knots} KT"),
            f"{name}.txt",
        )
    assert load_ensemble(tmp_path, None, members=1).official.wind_ms.max() == pytest.approx(110 * KT)


def test_a_special_advisory_has_its_own_time_and_is_named_when_it_is_passed_over(saved, tmp_path):
    special = SYNTHETIC.replace("TESS", "TESS SPECIAL").replace("2100 UTC WED DEC 30", "0000 UTC THU DEC 31")
    file = saved(special.replace("30/2100Z", "31/0000Z"), "10.txt")
    assert load_ensemble(file, None, members=1).issued == datetime(2020, 12, 31, tzinfo=UTC)
    saved(SYNTHETIC, "9.txt")
    assert any(
        "10.txt holds a newer advisory" in note for note in load_ensemble(tmp_path, None, members=1).notes
    )


def test_every_archived_advisory_agrees_with_the_deck_of_its_cycle(data):
    """A deck may hold the special advisory's forecast in place of the first, and some were amended later."""
    compared, differing = 0, []
    for file in sorted((data / "archive/advisories").glob("*.gz")):
        advisories, deck = open_forecasts(file, None), data / f"archive/forecasts/a{file.name[:8]}.dat.gz"
        issues = set(re.findall(r"(?m)^(\d{4}) ?(?:Z|UTC) \w{3} (\w{3} +\d+) \d{4}", read_text(file)))
        assert len(advisories) >= sum(clock in ("0300", "0900", "1500", "2100") for clock, _ in issues), (
            file.name
        )
        decks = open_forecasts(deck, None) if deck.exists() else {}
        for cycle in advisories:
            ours = advisories[cycle]()
            if cycle in decks and not ours.notes:
                theirs = {fix.time: fix for fix in decks[cycle]().official}
                pairs = [(fix, theirs.get(fix.time)) for fix in ours.official if fix.time > ours.issued]
                compared += bool(theirs and pairs)
                if theirs and not all(
                    other
                    and np.allclose(
                        *((either.lon, either.lat, either.wind_ms) for either in (one, other)), atol=0.11
                    )
                    for one, other in pairs
                ):
                    differing.append(f"{file.name[:8]} {cycle}")
    assert compared > 1000 and differing == []
