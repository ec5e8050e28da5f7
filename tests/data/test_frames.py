"""A frame gives what its file gives."""

import geopandas as gpd
import pandas as pd
import pytest

import spanwise
from spanwise import Findings, InputError, methods
from spanwise.data.demand import read_trips
from spanwise.data.table.read import Source


@pytest.fixture
def study(tmp_path):
    file = spanwise.init(tmp_path / "study")
    text = file.read_text("utf-8").replace("[plan]\n", '[plan]\nmodel = "independent"\n')
    file.write_text(f"{text}[sampling]\nearthquakes = 10\n", "utf-8")
    return spanwise.load_study(file)


def test_a_study_of_frames_needs_none_of_their_files(study, tmp_path):
    expected = spanwise.run(study, cache=False, questions=False)
    tables = {"bridges": study.bridges, "zones": study.demand.zones, "facilities": study.facilities}
    frames = {name: pd.read_csv(table.file) for name, table in tables.items()}
    frames["roads"] = gpd.read_file(study.roads.file)
    for table in (*tables.values(), study.roads):
        table.file.unlink()
    given = spanwise.load_study(study.file, **frames)
    results = spanwise.run(given, tmp_path / "out", cache=False, questions=False)
    pd.testing.assert_frame_equal(results.bridges, expected.bridges)
    pd.testing.assert_frame_equal(results.plan, expected.plan)
    assert "<bridges>" in results.summary["input_hashes"]


def test_the_cache_sees_a_change_in_a_frame(study, tmp_path):
    def names(frame):
        given = spanwise.load_study(study.file, bridges=frame)
        frame["name"] = "Changed afterwards"
        return set(spanwise.open_study(given, cache=tmp_path / "cache").bridges["name"])

    register = pd.read_csv(study.bridges.file)
    assert "Changed afterwards" not in names(register.copy())
    register.loc[20, "name"] = "Renamed"
    assert "Renamed" in names(register)


def test_a_crs_is_part_of_the_hash_and_a_wrong_keyword_is_refused(study):
    roads = gpd.read_file(study.roads.file)
    one, other = (
        spanwise.load_study(study.file, roads=roads.set_crs(crs, allow_override=True)).frame_hashes
        for crs in (4326, 4490)
    )
    assert one != other
    with pytest.raises(TypeError, match="Did you mean 'roads'"):
        spanwise.load_study(study.file, road=roads)


def test_an_index_of_ids_and_the_place_of_a_fault():
    states = pd.DataFrame({"id": ["007", "b"], "pier_ds": pd.array([4, None], "Int64")})
    assert spanwise.grade(states.set_index("id"))["id"].tolist() == ["007", "b"]
    with pytest.raises(InputError, match="<table>, row 2, column pier_ds"):
        spanwise.grade(states.assign(pier_ds=[4, 9]))
    with pytest.raises(InputError, match="two columns have this name"):
        spanwise.grade(pd.concat([states, states], axis=1))


def test_a_matrix_of_trips():
    matrix = pd.DataFrame([[0, 5], [7, 0]], ["a", "b"], ["a", "b"])
    trips = read_trips(Source.of(matrix), Findings(), pd.Series(["a", "b"]))
    assert trips["trips"].tolist() == [0, 5, 7, 0]


def test_options():
    options = {"id": list("ABC"), "option": "x", "cost": [51, 50, 50], "benefit": [60, 55, 55]}
    assert spanwise.optimize(pd.DataFrame(options), 100).chosen["id"].tolist() == ["B", "C"]


def test_a_fit_is_graded_with_no_file_between(tmp_path):
    methods.write_worked_examples(tmp_path)
    file = tmp_path / "stripes.csv"
    limits = list(
        pd.to_numeric(pd.read_csv(file)["demand"], "coerce").quantile([0.2, 0.4, 0.6, 0.8])
    )
    fit = methods.fragility_fit(pd.read_csv(file), limits, method="stripes")
    assert list(fit.medians) == pytest.approx(
        methods.fragility_fit(file, limits, method="stripes").medians
    )
    graded = spanwise.grade_curves(methods.curve_table(fit, "a", "sa1"), 0.4)
    assert graded.grades["id"].tolist() == ["a"]


def test_a_draft_and_a_repair_order(study):
    roads = gpd.read_file(study.roads.file).head(3).assign(bridge="yes")
    assert len(spanwise.draft_register(roads))
    states = pd.read_csv(study.bridges.file)[["id"]].head(2).assign(pier_ds=4)
    assert set(spanwise.repair_order(study, states, 1, cache=False).order["id"]) == set(
        states["id"]
    )


def test_trips_to_assign(tmp_path):
    (tmp_path / "net.tntp").write_text(
        "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 1\n"
        "<END OF METADATA>\n1 2 900 1 3 0.15 4 60 0 1 ;\n"
    )
    trips = pd.DataFrame({"origin": [1, 2], "destination": [2, 1], "trips": [40.0, 0.0]})
    assert spanwise.assign(tmp_path / "net.tntp", trips).links["flow"].tolist() == [40]
