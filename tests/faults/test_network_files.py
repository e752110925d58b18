"""Networks and trips that are easy to misread."""

import json
from pathlib import Path

import pytest

from tests.evaluate.made_up import run
from tests.faults.conftest import edit

TNTP, GMNS = ("a_net.tntp", "a_trips.tntp"), ("link.csv", "trips.csv")


def assign(network, trips, *options):
    return run("assign", "--network", network, "--trips", trips, "--hours", 1, "--out", "out", *options)


def minutes_and_notes(*arguments):
    assert assign(*arguments) == 0
    summary = json.loads(Path("out/summary.json").read_text())
    return pytest.approx(summary["mean_trip_minutes"], abs=0.01), " ".join(summary["notes"])


def test_a_declared_unit_of_time_counts_and_a_silent_one_is_doubted(case):
    case("tntp-hours")
    assert minutes_and_notes(*TNTP)[0] == 15
    edit(TNTP[0], " (hours)", "")
    assert "impossible 5,794 km/h (3,600 mph)" in minutes_and_notes(*TNTP)[1]
    minutes, notes = minutes_and_notes(*TNTP, "--time-unit", "hours")
    assert (minutes, "impossible" in notes) == (15, False)


def test_an_infinite_time_closes_the_link(case, capsys):
    case("tntp-inf-time")
    minutes, notes = minutes_and_notes(*TNTP)
    assert (minutes, "are closed: rows 6" in notes) == (12, True)
    edit(TNTP[1], "Origin 1\n2", "Origin 2\n1")
    assert assign(*TNTP) == 2
    assert "cannot reach" in capsys.readouterr().err


def test_columns_are_taken_in_the_headers_order(case):
    case("tntp-inf-time")
    edit(TNTP[0], "length\tfree_flow_time", "free_flow_time\tlength")
    assert minutes_and_notes(*TNTP)[0] == 10


@pytest.mark.parametrize(
    ("files", "words"),
    [(TNTP[::-1], "trips file, not a network. Exchange"), ((TNTP[0],) * 2, "network file, not trips")],
)
def test_one_file_given_for_the_other_is_one_fault(case, capsys, files, words):
    case("tntp-files-swapped")
    assert assign(*files) == 2
    (message,) = capsys.readouterr().err.strip().splitlines()
    assert words in message


def test_a_lost_origin_line_is_noted(case):
    case("tntp-hours")
    Path(TNTP[1]).write_text("Origin 1\n1 : 0;\n2 : 100;\nOrigin 2\n1 : 0; 2 : 50;\n")
    assert "Origin line" not in minutes_and_notes(*TNTP)[1]
    edit(TNTP[1], "Origin 2\n", "")
    assert "start again on row 4; an Origin line may be missing" in minutes_and_notes(*TNTP)[1]


def test_both_directions_of_a_road_may_share_an_id(case, capsys):
    case("gmns-link-id-per-road")
    minutes, notes = minutes_and_notes(*GMNS)
    assert (minutes, "'7 reversed'" in notes) == (10, True)
    edit("link.csv", "7,2,1", "7,1,2")
    assert assign(*GMNS) == 2
    assert "an id of its own" in capsys.readouterr().err


def test_an_impossible_speed_in_gmns_is_noted(case):
    case("gmns-link-id-per-road")
    edit("link.csv", ",60,", ",60000,")
    assert "impossible 60,000 km/h" in minutes_and_notes(*GMNS)[1]


def test_the_heading_says_whether_trips_are_by_zone(case, capsys):
    case("trips-zone-heading-read-as-nodes")
    assert assign(*GMNS) == 2
    assert "zone 1 of node.csv has several nodes and no single centroid" in capsys.readouterr().err
    edit("trips.csv", "o_zone_id,d_zone_id,volume\n1,2,100", "o_node_id,d_node_id,volume,zone\n1,2,100,x")
    edit("node.csv", "35,1\n3,-76.2,35,1", "35,1\n3,-76.2,35,3")
    assert minutes_and_notes(*GMNS)[0] == 10  # by zone it would be 20


@pytest.mark.parametrize(("gap", "status"), [("\t\t", 2), ("\t\t6\t\t", 0)])
def test_two_tabs_hold_an_empty_field_only_in_a_short_row(case, capsys, gap, status):
    case("tntp-hours")
    Path(TNTP[0]).write_text(
        f"<NUMBER OF ZONES> 2\n<END OF METADATA>\n\t1\t2\t900\t5{gap}0.15\t4\t0\t0\t1\t;\n"
    )
    assert assign(*TNTP) == status
    assert ("row 3, column free_flow_time" in capsys.readouterr().err) == bool(status)
