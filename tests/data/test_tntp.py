import gzip

import pytest

from spanwise.data.problems import InputError
from spanwise.data.tntp import read_tntp_flows, read_tntp_network, read_tntp_trips

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<TOLL FACTOR> 0.5
<ORIGINAL HEADER>~ Tail Head ;
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t3\t1800.5\t2\t3\t0.15\t4\t60\t25\t1\t;
\t3\t2\t900\t1\t0\t0.15\t4\t60\t0\t1\t;
\t2\t1\t1E3\t5\t6\t1\t1\t60\t0\t1\t;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 150.5
<END OF METADATA>

Origin \t1
    1 :  0.0;    2 :  100.5;
Origin 2
1:50
"""


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "file.tntp"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def problems(read, path):
    with pytest.raises(InputError) as caught:
        read(path)
    assert all(problem.file == path and problem.fix for problem in caught.value.problems)
    return caught.value.problems


@pytest.mark.parametrize(
    "content",
    [
        NET,
        NET.replace("\t", "  "),
        NET.replace("\t;", ""),
        NET.replace("\t;", "; ~ a remark"),
        NET.replace("\n", "\r\n").encode("utf-8-sig"),
        NET.replace("\n", "\r").encode("utf-16"),
        ("~ Köln\n" + NET.lower()).encode("cp1252"),
        gzip.compress(NET.encode()),
    ],
    ids=["plain", "spaces", "bare", "remarks", "windows", "utf-16", "cp1252", "gzip"],
)
def test_network(write, content):
    network = read_tntp_network(write(content))
    assert (network.zone_count, network.node_count, network.first_thru_node) == (2, 3, 3)
    assert (network.toll_factor, network.distance_factor) == (0.5, 0)
    assert network.links.to_dict("list") == {
        "from": [1, 3, 2],
        "to": [3, 2, 1],
        "capacity": [1800.5, 900, 1000],
        "length": [2, 1, 5],
        "free_flow_time": [3, 0, 6],
        "b": [0.15, 0.15, 1],
        "power": [4, 4, 1],
        "toll": [25, 0, 0],
    }


def test_all_faults_of_a_network_are_listed_with_their_places(write):
    text = NET.replace("1800.5", "1,800").replace("\t3\t2\t900\t1\t0", "\t3\t4\t900\t1\t-1")
    text = text.replace("\t1E3", "\t").replace("LINKS> 3", "LINKS> 4")
    found = problems(read_tntp_network, write(text))
    assert [(problem.row, problem.column) for problem in found] == [
        (4, None),
        (10, "capacity"),
        (11, "term_node"),
        (11, "free_flow_time"),
        (12, None),
    ]


def test_first_thru_node_is_never_guessed(write):
    (problem,) = problems(read_tntp_network, write(NET.replace("<FIRST THRU NODE> 3", "")))
    assert problem.fault == "<FIRST THRU NODE> is missing"


def test_a_file_cut_anywhere_is_refused_or_has_lost_nothing(write):
    links = read_tntp_network(write(NET)).links
    for end in range(len(NET)):
        try:
            assert read_tntp_network(write(NET[:end])).links.equals(links)
        except InputError:
            assert end < NET.rindex(";")
    for end in range(len(TRIPS) - 1):
        assert problems(read_tntp_trips, write(TRIPS[:end]))


def test_trips(write):
    assert read_tntp_trips(write(TRIPS)).to_dict("list") == {
        "origin": [1, 2],
        "destination": [2, 1],
        "trips": [100.5, 50],
    }


def test_all_faults_of_a_trip_table_are_listed(write):
    found = problems(read_tntp_trips, write(TRIPS + "1 : 5; 3 : 1;\n2 : nan;\n2 7;\nOrigin x\n"))
    assert [(problem.row, problem.column) for problem in found] == [
        (9, "destination"),
        (9, "destination"),
        (10, "trips"),
        (11, None),
        (12, "origin"),
    ]


def test_a_flood_of_faults_is_cut_short(write):
    found = problems(read_tntp_trips, write(TRIPS + "x;\n" * 500))
    assert len(found) == 51
    assert "450 more" in found[-1].fault


def test_swapped_files_are_named(write):
    assert "not a network" in problems(read_tntp_network, write(TRIPS))[0].fault
    assert "_trips file" in problems(read_tntp_trips, write(NET))[0].fix


def test_flows(write):
    table = read_tntp_flows(write("From \tTo \tVolume \tCost \n1 \t2 \t4.5 \t6 \n2 1 : 0 7 ;\n"))
    assert table.to_numpy().tolist() == [[1, 2, 4.5, 6], [2, 1, 0, 7]]


@pytest.mark.parametrize("read", [read_tntp_network, read_tntp_trips, read_tntp_flows])
def test_unreadable_files(read, write, tmp_path):
    assert "cannot be opened" in problems(read, tmp_path / "absent.tntp")[0].fault
    assert "cannot be opened" in problems(read, tmp_path)[0].fault
    assert "empty" in problems(read, write(""))[0].fault
    assert "not a text file" in problems(read, write(bytes(range(256))))[0].fault
    assert "cut short" in problems(read, write(gzip.compress(NET.encode())[:-20]))[0].fault
    assert problems(read, write("id,lon,lat\n1,2,3\n"))


def test_chicago_sketch_has_its_published_size(shared_data):
    folder = shared_data / "tntp" / "Chicago-Sketch"
    network = read_tntp_network(folder / "ChicagoSketch_net.tntp")
    assert (network.zone_count, network.node_count, len(network.links)) == (387, 933, 2950)
    trips = read_tntp_trips(folder / "ChicagoSketch_trips.tntp.gz")
    assert trips["trips"].sum() == pytest.approx(1_260_907.44)
