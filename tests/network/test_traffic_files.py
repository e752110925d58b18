import numpy as np
import pytest

from evac_pyomo.errors import Findings, InputError
from evac_pyomo.network.gmns import read_gmns
from evac_pyomo.network.graph import UNLIMITED
from evac_pyomo.network.traffic_files import read_network, read_trips

NET = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 4
<DISTANCE FACTOR> 0.5
<END OF METADATA>
~ init term capacity length time b power speed toll type ;
1 10 0 6 0 0 0 0 0 1 ;
10 2 1800 12 30 0.15 4 0 60 1;
10 2 900 12 15 1 2 0 0 1 ; ~ parallel
2 3 900 12 15 1 2 0 0 1 ;
"""
NODES = "node_id,x_coord,y_coord,node_type,zone_id\na,0,0,centroid,1\nb,0.1,0,,1\nc,0.2,0,,2\n"
LINKS = """\
link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,allowed_uses,VDF_alpha1,vdf_fftt
connector,a,b,,7,,1,9999,,0,0
road,b,c,FALSE,10,50,2,1000,"bike, AUTO",,
path,a,c,false,,,,,walk;bike,,
shut,a,c,true,20,50,0,1000,,,
bypass,b,c,true,,30,1,500,traffic,,
"""
KM_PER_DEGREE = 111.195


@pytest.fixture
def files(tmp_path):
    def files(**texts):
        for name, text in texts.items():
            (tmp_path / (name + (".tntp" if "_" in name and name != "use_group" else ".csv"))).write_text(
                text
            )
        return tmp_path

    return files


@pytest.fixture
def gmns(files):
    return files(
        node=NODES,
        link=LINKS,
        config="long_length,speed\nMiles,mi/h",
        use_group='use_group,uses\ntraffic,"bus, sov"',
    )


def chain(files, length, config=None, scale=1.0, count=40, varied=True, extra=("", "")):
    """Links along the equator, each `length` times its straight kilometres."""
    steps = np.random.default_rng(0).uniform(0.01, 0.1, count) if varied else np.full(count, 0.01)
    nodes = "".join(f"{node},{x * scale},0\n" for node, x in enumerate(np.cumsum([0, *steps])))
    links = "".join(
        f"{n},{n},{n + 1},{step * KM_PER_DEGREE * length},50,3,5400{extra[1]}\n"
        for n, step in enumerate(steps)
    )
    header = f"link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity{extra[0]}\n"
    texts = {"config": f"long_length,speed\n{config},kph"} if config else {}
    return files(node="node_id,x_coord,y_coord\n" + nodes, link=header + links, **texts)


def test_tntp_network(files):
    network, _ = read_network(files(a_net=NET), toll_weight=0.1)
    assert network.node_ids == ("1", "2", "3", "10")
    assert network.through.tolist() == [False, False, False, True]
    assert network.free_hours.tolist() == [0, 0.5, 0.25, 0.25]
    assert network.beta.tolist() == [0, 4, 2, 2]
    assert network.toll_hours * 60 == pytest.approx([3, 12, 6, 6])
    assert not read_network(files(), distance_weight=0)[0].toll_hours.any()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("LINKS> 4", "LINKS> 5", "cut short"),
        ("1800", "0", "row 8, column capacity"),
        ("12 30", "12 x", "not a number"),
    ],
)
def test_tntp_faults(files, old, new, words):
    with pytest.raises(InputError, match=words):
        read_network(files(a_net=NET.replace(old, new)))


def test_tntp_trips_and_a_stranded_origin(files):
    folder = files(
        a_net=NET, a_trips="<TOTAL OD FLOW> 12\nOrigin 1\n1 : 2; 2:10.0; 3 : 0;", b_trips="Origin 1\n3 : 1;"
    )
    network, _ = read_network(folder)
    trips = read_trips(folder / "a_trips.tntp", network)
    assert (trips.destination.tolist(), trips.vehicles_per_hour.tolist()) == ([0, 1], [2, 10])
    with pytest.raises(InputError, match="origin 1 cannot reach destination 3"):
        read_trips(folder / "b_trips.tntp", network)


@pytest.mark.parametrize("entry", ["", "link.csv", "node.csv"])
def test_gmns_network(gmns, entry):
    network, _ = read_network(gmns / entry)
    assert network.link_ids == ("connector", "road", "road reversed", "bypass")
    assert (network.tail.tolist(), network.head.tolist()) == ([0, 1, 2, 1], [1, 2, 1, 2])
    assert network.free_hours == pytest.approx([0, 0.2, 0.2, 11.1195 / 1.609344 / 30], rel=1e-4)
    assert network.capacity.tolist() == [9999, 2000, 2000, 500]
    assert network.alpha.tolist() == [0, 0.15, 0.15, 0.15]
    assert network.through.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("text", "used"),
    [("o_zone_id,d_zone_id,volume\n1,2,3\n1,2,4", "zone_id"), ("Orig TAZ;Dest TAZ;Total\na;c;7", "node ids")],
)
def test_trips_by_node_or_by_zone(gmns, files, text, used):
    notes = []
    trips = read_trips(files(trips=text) / "trips.csv", read_network(gmns)[0], notes)
    assert (trips.origin.tolist(), trips.destination.tolist(), trips.vehicles_per_hour.tolist()) == (
        [0],
        [2],
        [7],
    )
    assert used in notes[0]


@pytest.mark.parametrize(("declared", "per_km", "likely"), [("mile", 1.02, "km"), ("km", 0.63, "mile")])
def test_lengths_in_a_similar_unit_are_refused(files, declared, per_km, likely):
    with pytest.raises(InputError, match=f"Set long_length to {likely},"):
        read_network(chain(files, per_km, declared))
    assert read_network(files(), length_unit=likely)[0].length_km.sum() == pytest.approx(260, rel=0.2)


@pytest.mark.parametrize(
    ("declared", "per_km", "likely"), [("km", 1050, "m"), ("mile", 3400, "foot"), ("m", 1.2, "km")]
)
def test_lengths_in_a_far_different_unit_are_mended_with_a_note(files, declared, per_km, likely):
    network, notes = read_network(chain(files, per_km, declared))
    assert network.length_km.sum() == pytest.approx(260, rel=0.2)
    assert f"declared in {declared}, but the coordinates show them to be in {likely}," in notes[0]
    insisted, _ = read_network(files(), length_unit=declared)
    assert insisted.length_km.sum() != pytest.approx(260, rel=0.9)
    with pytest.raises(InputError, match=f"Set long_length to {likely},"):  # too few links to be sure
        read_network(chain(files, per_km, declared, count=5))


def test_an_instance_must_declare_its_true_unit(files):
    folder, findings = chain(files, 1050, "km"), Findings()
    read_gmns(folder / "node.csv", folder / "link.csv", findings)
    assert [fault.cure for fault in findings.faults] == ["Set long_length to m"]


@pytest.mark.parametrize("length", [0.001, 0.63, 1, 1.6, 12, 800])
def test_a_sketched_network_is_not_refused(files, length):
    network, _ = read_network(chain(files, length, "km", varied=False))
    assert network.length_km == pytest.approx(1.11195 * length)


def test_projected_coordinates_catch_a_wrong_unit_too(files):
    with pytest.raises(InputError, match="foot or m"):
        read_network(chain(files, 1000, "km", scale=KM_PER_DEGREE * 1000))
    assert np.isnan(read_network(chain(files, 1, "km", scale=KM_PER_DEGREE * 1000))[0].lon).all()


def test_osm2gmns_output_is_in_metres_with_the_capacity_of_all_lanes(files):
    network, _ = read_network(chain(files, 1000, varied=False, extra=(",osm_way_id", ",1")))
    assert network.free_hours == pytest.approx(1.11195 / 50)
    assert (network.capacity == 5400).all()


def test_without_a_unit_or_evidence_of_one_nothing_is_guessed(files):
    with pytest.raises(InputError, match="unit of length is not given"):
        read_network(chain(files, 30))


@pytest.mark.parametrize(
    ("name", "links", "pairs", "total"),
    [
        ("SiouxFalls", 76, 528, 360_600),
        ("Anaheim", 914, 1406, 104_694.4),
        ("Chicago-Sketch", 2950, 93_513, 1_260_907.44),
    ],
)
def test_published_tntp_totals(data, name, links, pairs, total):
    folder = data / "networks/tntp" / name
    network, _ = read_network(folder)
    trips = read_trips(next(folder.glob("*_trips.tntp")), network)
    assert (len(network.tail), len(trips.origin)) == (links, pairs)
    assert trips.vehicles_per_hour.sum() == pytest.approx(total)


@pytest.mark.parametrize(("name", "links"), [("Lima", 6095), ("Cambridge_Intersection", 18)])
def test_the_gmns_examples_are_in_feet_not_miles(data, name, links):
    network, notes = read_network(data / "networks/gmns" / name)
    assert len(network.tail) == links
    assert 0.05 < np.median(network.length_km) < 0.5
    assert any("read in foot" in note for note in notes)


def test_lima_trips_are_by_node(data):
    folder = data / "networks/gmns/Lima"
    trips = read_trips(folder / "demand.csv", read_network(folder / "link.csv")[0])
    assert trips.vehicles_per_hour.sum() == 32_041


@pytest.mark.parametrize(
    ("name", "minutes_per_length", "objective"),
    [
        ("SiouxFalls", None, 4_231_335.287),
        ("Anaheim", None, 1_286_032.171),
        ("Chicago-Sketch", 0.04, 17_313_018.739),
    ],
)
def test_the_published_flows_have_their_published_objective(data, name, minutes_per_length, objective):
    folder = data / "networks/tntp" / name
    network, _ = read_network(folder, distance_weight=minutes_per_length)
    flow = np.loadtxt(next(folder.glob("*_flow.tntp")), skiprows=1)[:, 2]
    delay = network.alpha / (network.beta + 1) * (flow / network.capacity) ** network.beta
    assert 60 * flow @ (network.free_hours * (1 + delay) + network.toll_hours) == pytest.approx(objective)


def test_trips_may_follow_the_comma_of_the_tntp_description(files):
    folder = files(a_net=NET, a_trips="Origin 1\n1 , 2.5; 2,10;", b_trips="")
    network, _ = read_network(folder)
    assert read_trips(folder / "a_trips.tntp", network).vehicles_per_hour.tolist() == [2.5, 10]
    with pytest.raises(InputError, match="no trips"):
        read_trips(folder / "b_trips.tntp", network)


def test_gmns_leaves_room_for_what_cars_do_not_need(gmns, files):
    header = "link_id,from_node_id,to_node_id,length,free_speed,capacity,allowed_uses,dir_flag,free_flow_time"
    network, _ = read_network(
        files(link=f"{header}\n1,a,b,0,,,NaN,AB,\n2,b,c,7,35,900,,,720\n3,a,c,,,,none,,")
    )
    assert network.free_hours == pytest.approx([0, 0.2])
    assert network.capacity.tolist() == [UNLIMITED, 900]


def test_a_toll_is_read_only_where_it_counts(files):
    assert not read_network(chain(files, 1, "km", extra=(",toll", ",yes")))[0].toll_hours.any()
    with pytest.raises(InputError, match="column toll"):
        read_network(files(), toll_weight=0.02)
    network, _ = read_network(chain(files, 1, "km", extra=(",toll", ",150")), toll_weight=0.02)
    assert network.toll_hours == pytest.approx(3 / 60)
