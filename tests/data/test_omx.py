import h5py
import numpy as np
import pytest

from spanwise.data import demand
from spanwise.data.demand import read_omx
from spanwise.data.problems import InputError

CELLS = np.array([[0, 5, 0], [2, 0, 0], [0, 7, 1]])


@pytest.fixture
def write(tmp_path):
    def write(matrices, mappings=None, **attributes):
        path = tmp_path / "trips.omx"
        with h5py.File(path, "w") as file:
            file.attrs.update(OMX_VERSION=np.bytes_("0.2"), SHAPE=np.array([3, 3], np.int32))
            for name, cells in matrices.items():
                matrix = file.create_dataset(f"data/{name}", data=cells, compression="gzip")
                matrix.attrs.update(attributes)
            for name, labels in (mappings or {}).items():
                file[f"lookup/{name}"] = labels
        return path

    return write


@pytest.mark.parametrize("cells_per_read", [1, 6, 100])
def test_rows_are_origins_and_zones_count_from_one(write, monkeypatch, cells_per_read):
    monkeypatch.setattr(demand, "_CELLS_PER_READ", cells_per_read)
    table = read_omx(write({"car": CELLS}))
    assert table["trips"].dtype == np.float64
    assert table.to_dict("list") == {
        "origin": ["1", "2", "3", "3"],
        "destination": ["2", "1", "2", "3"],
        "trips": [5, 2, 7, 1],
    }


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.array([30, 10, 20], np.uint32), ["30", "10", "20"]),
        (np.array([30.0, 10.0, 20.0]), ["30", "10", "20"]),
        (np.array([b"007", b"b ", b"c"]), ["007", "b", "c"]),
        (["东", "西", "c"], ["东", "西", "c"]),
    ],
)
def test_a_lone_mapping_names_the_zones(write, labels, expected):
    table = read_omx(write({"car": CELLS}, {"taz": labels}))
    assert table["origin"].unique().tolist() == expected


def test_a_choice_must_be_named(write):
    path = write({"am": CELLS, "pm": 2 * CELLS}, {"taz": [4, 5, 6], "district": [1, 1, 2]})
    for names, message in [
        ((), "more than one matrix. Name one of: am, pm"),
        (("night",), "no matrix 'night'. Name one of: am, pm"),
        (("pm",), "more than one mapping. Name one of: district, taz"),
        (("pm", "district"), "repeats 1"),
    ]:
        with pytest.raises(InputError, match=message):
            read_omx(path, *names)
    assert read_omx(path, "pm", "taz").iloc[0].tolist() == ["4", "5", 10]


@pytest.mark.parametrize("blank", [-1, 9999.9, np.nan])
def test_cells_marked_as_missing_have_no_trips(write, blank):
    cells = np.where(CELLS == 5, blank, CELLS).astype(np.float32)
    assert read_omx(write({"car": cells}, NA=blank))["trips"].tolist() == [2, 7, 1]


def test_every_bad_cell_is_placed(write):
    with pytest.raises(InputError) as caught:
        read_omx(write({"car": [[0, -1, 0], [np.nan, 0, 0], [0, 3, np.inf]]}))
    places = [(problem.row, problem.column) for problem in caught.value.problems]
    assert places == [(1, "2"), (2, "1"), (3, "3")]


@pytest.mark.parametrize(
    ("matrices", "mappings", "message"),
    [
        ({}, None, "no matrix"),
        ({"car": CELLS[:2]}, None, r"shape \(2, 3\)"),
        ({"car": CELLS.astype("S1")}, None, "does not hold numbers"),
        ({"car": CELLS}, {"taz": [1, 2]}, "2 labels for 3 zones"),
    ],
)
def test_inconsistent_files(write, matrices, mappings, message):
    with pytest.raises(InputError, match=message):
        read_omx(write(matrices, mappings))


def test_unreadable_files(write, tmp_path):
    with pytest.raises(InputError, match="cannot be opened"):
        read_omx(tmp_path / "absent.omx")
    path = write({"car": CELLS})
    for content in (path.read_bytes()[:2000], b"origin,destination,trips\n", b""):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not an OMX file"):
            read_omx(path)
