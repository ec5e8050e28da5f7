"""Data folders as releases left them, but for their caches. Each holds the made-up ladder."""

import zipfile
from pathlib import Path

import pytest
from serving import new_run, result, serving

FOLDERS = sorted((Path(__file__).parents[1] / "releases").glob("service-*.zip"))


@pytest.fixture(scope="module", params=FOLDERS, ids=lambda path: path.stem)
def old(request, tmp_path_factory):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("old"))
    with serving(folder) as client:
        yield client


def test_everything_in_it_can_be_read(old):
    (study,) = old.get("/studies").json()
    (event,) = old.get(f"/studies/{study['id']}/events").json()
    runs = old.get(f"/studies/{study['id']}/runs").json()
    assert study["fixes"] == [{"bridge": "007", "road_ids": ["2"]}]
    assert [run["headline"]["retrofits"] for run in runs] == [1, 2]
    assert event["inspections"][0]["states"] == {"pier_ds": 4}
    routes = [path for path, methods in old.app.openapi()["paths"].items() if "get" in methods]
    for run in runs:
        places = dict.fromkeys(("run", "map", "job"), run["id"]) | dict.fromkeys("zxy", 0)
        places |= {
            "study": study["id"],
            "event": event["id"],
            "table": "plan",
            "name": "bridges.csv",
        }
        for route in routes:
            path = route.removeprefix("/api/v1").format(**places)
            assert old.get(path, params={"id": "main", "bridge": "main"}).status_code == 200, path


def test_its_runs_can_be_questioned_and_repeated(old):
    (study,) = old.get("/studies").json()
    forced, first = old.get(f"/studies/{study['id']}/runs").json()
    asked = {key: forced[key] for key in ("budget", "force_out")}
    shown = result(old, old.post(f"/runs/{forced['id']}/plan", json=asked))
    assert shown["benefit"] == forced["headline"]["benefit"]
    assert result(old, old.post(f"/runs/{forced['id']}/budget-curve"))["points"]
    closing = old.post(f"/runs/{first['id']}/what-if", json={"closed": ["main", "007"]})
    assert result(old, closing)["lost_trips_per_day"] == 600
    plan = result(old, old.post(f"/runs/{first['id']}/plan", json={"budget": first["budget"]}))
    assert plan["benefit"] == first["headline"]["benefit"] and len(plan["retrofits"]) == 2
    again = new_run(old, study["id"], follows=first["id"])
    assert 0 < old.get(f"/runs/{again}").json()["headline"]["spent"] <= first["budget"]
    old.delete(f"/runs/{again}")
