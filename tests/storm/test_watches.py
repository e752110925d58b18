import gzip

import numpy as np
import pytest

from evac_pyomo.storm.loading import load_ensemble
from evac_pyomo.storm.watches import covers, read_watches
from tests.storm.test_advisory import SYNTHETIC

LISTED = """CHANGES IN WATCHES AND WARNINGS WITH THIS ADVISORY...

THE HURRICANE WATCH FOR BERMUDA HAS BEEN DISCONTINUED.

SUMMARY OF WATCHES AND WARNINGS IN EFFECT...

A STORM SURGE WATCH IS IN EFFECT FOR...
* ANCLOTE RIVER SOUTHWARD TO THE CARD SOUND
BRIDGE
* TAMPA BAY
 
A HURRICANE WARNING IS IN EFFECT FOR...
* CUBA

A HURRICANE WARNING MEANS THAT HURRICANE CONDITIONS ARE EXPECTED.

"""  # noqa: W293
PLACES = {
    "Galveston": (-94.8, 29.3),
    "Gulfport": (-89.09, 30.37),
    "Tampa": (-82.46, 27.95),
    "Orlando": (-81.38, 28.54),
    "Fort Myers": (-81.87, 26.64),
    "Key West": (-81.78, 24.56),
    "Key Largo": (-80.45, 25.09),
    "Miami": (-80.19, 25.77),
    "Wilmington": (-77.94, 34.23),
}


def test_an_advisory_gives_its_list(saved):
    text = SYNTHETIC.replace("HURRICANE CENTER LOC", LISTED + "HURRICANE CENTER LOC")
    assert load_ensemble(saved(text), None, members=1).watches == (
        ("storm surge watch", "ANCLOTE RIVER SOUTHWARD TO THE CARD SOUND BRIDGE"),
        ("storm surge watch", "TAMPA BAY"),
        ("hurricane warning", "CUBA"),
    )


def test_an_old_advisory_says_it_in_sentences():
    text = (
        "THE HURRICANE WARNING HAS BEEN DISCONTINUED NORTH OF JUPITER INLET. A TROPICAL STORM WARNING AND A\n"
        "HURRICANE WATCH REMAIN IN EFFECT FROM ST. MARKS TO DESTIN. A HURRICANE WARNING WILL BE ISSUED SOON. "
    )
    area = "FROM ST. MARKS TO DESTIN"
    assert read_watches(text) == (("tropical storm warning", area), ("hurricane watch", area))


@pytest.mark.parametrize(
    ("area", "places"),
    [
        ("ENGLEWOOD TO THE ANCLOTE RIVER, INCLUDING TAMPA BAY", "Tampa"),
        ("JUPITER INLET SOUTHWARD AROUND THE FLORIDA PENINSULA TO BONITA BEACH", "Miami"),
        ("CHOKOLOSKEE TO ANCLOTE RIVER", "Tampa, Fort Myers"),
        ("FLORIDA KEYS", "Key West, Key Largo"),
        ("LOWER FLORIDA KEYS FROM THE SEVEN MILE BRIDGE WESTWARD TO KEY WEST", "Key West"),
        ("FROM MORGAN CITY LOUISIANA EASTWARD TO THE ALABAMA/FLORIDA BORDER", "Gulfport"),
        ("SOUTH SANTEE RIVER SOUTH CAROLINA TO DUCK NORTH CAROLINA", "Wilmington"),
        ("SAN LUIS PASS TO HIGH ISLAND TEXAS", "Galveston"),
        ("CUBAN PROVINCE OF PINAR DEL RIO", ""),
    ],
)
def test_a_stretch_covers_the_coast_between_its_breakpoints(area, places):
    covered = covers(area, *np.array([*PLACES.values()]).T)
    assert ", ".join(np.array([*PLACES])[covered]) == places


@pytest.mark.parametrize(
    ("storm", "cycle", "place"),
    [
        ("al122005", "2005082812", "Gulfport"),
        ("al092008", "2008091212", "Galveston"),
        ("al112017", "2017090912", "Key West"),
    ],
)
def test_the_great_storms_had_hurricane_warnings_where_they_struck(data, saved, storm, cycle, place):
    file = saved(gzip.decompress((data / f"archive/advisories/{storm}.fstadv.txt.gz").read_bytes()))
    warned = [
        watch.area
        for watch in load_ensemble(file, cycle, members=1).watches
        if watch.kind == "hurricane warning"
    ]
    lon, lat = np.array([PLACES[place], PLACES["Wilmington"]]).T
    assert np.any([covers(area, lon, lat) for area in warned], axis=0).tolist() == [True, False]
