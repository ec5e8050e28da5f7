"""The eight steps, on a network whose answers can be worked by hand."""

import html
import io
import json
import re
import shutil
import zipfile
from decimal import Decimal

import docx
import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
from cases import CRS, OLD, SCALE, ladder_study, place, read_csv, road, write_roads, write_study
from cases import ladder as ladder_roads
from serving import (
    ended,
    new_run,
    new_study,
    result,
    serving,
    shakemap,
    shakemap_rasters,
    small_study,
    upload,
    version,
    zipped,
)

import spanwise
from spanwise.data.bridges import DESIGN_CODES
from spanwise.data.faults import MECHANISMS
from spanwise.data.messages import Message
from spanwise.data.programme import STATUSES
from spanwise.service import queue, studies, views
from spanwise.service.app import opened
from spanwise.service.forms import CHOICES


def test_columns_are_mapped_from_a_preview(client):
    study = client.post("/studies", json={"name": "桥"}).json()["id"]
    result(client, upload(client, study, "桥梁.csv", b"Nr,lon,lat\n0012,117,27\n"))
    asked = {"role": "bridges", "file": "桥梁.csv"}

    def fields(**more):
        preview = result(client, client.post(f"/studies/{study}/preview", json=asked | more))
        assert preview["rows"] == [["0012", "117", "27"]]
        return {f["name"]: f["column"] for f in preview["fields"] if f["required"]}, preview

    assert fields()[0] == {"id": None, "lon": "lon", "lat": "lat"}
    assert fields(columns={"id": "Nr"})[0]["id"] == "Nr"
    assert "has no column 'gone'" in fields(columns={"id": "gone"})[1]["problems"][0]["fault"]


def test_a_matrix_of_trips_needs_no_columns_matched_and_a_list_does(client):
    study = client.post("/studies", json={}).json()["id"]
    for content, needed in ((b"zone,A,B\nA,0,5\nB,7,0\n", 0), (b"p,q,r\nA,B,5\nB,A,7\n", 2)):
        result(client, upload(client, study, "t.csv", content))
        asked = client.post(f"/studies/{study}/preview", json={"role": "trips", "file": "t.csv"})
        assert sum(field["required"] for field in result(client, asked)["fields"]) == needed


def test_a_damaged_workbook_is_explained_in_its_preview(client):
    study, book = client.post("/studies", json={}).json()["id"], io.BytesIO()
    openpyxl.Workbook().save(book)
    content, entry = bytearray(book.getvalue()), zipfile.ZipFile(book).getinfo("xl/workbook.xml")
    content[entry.header_offset + len(entry.FileHeader())] = 0xFF  # No kind of deflated block.
    result(client, upload(client, study, "b.xlsx", bytes(content)))
    asked = {"role": "bridges", "file": "b.xlsx"}
    (problem,) = result(client, client.post(f"/studies/{study}/preview", json=asked))["problems"]
    assert problem["fault"] == "is not a readable workbook"


def test_a_check_maps_what_it_can_and_names_no_path_of_the_server(client, tmp_path):
    bridges = [place("near", 500, 0, **OLD), place("far", 500, 250, **OLD | {"spans": "x"})]
    study = new_study(client, ladder_study(tmp_path, bridges))
    check = result(client, client.post(f"/studies/{study}/check"))
    assert not check["ok"]
    assert ("bridges.csv", 3, "spans") in [
        (p["file"], p["row"], p["column"]) for p in check["problems"]
    ]
    assert str(client.app.state.store.folder) not in json.dumps(check)
    assert client.get(f"/maps/{check['map']['id']}/bridges").json()["id"] == ["far", "near"]


def test_a_check_of_an_empty_study_says_what_is_missing(client):
    study = client.post("/studies", json={}).json()["id"]
    check = result(client, client.post(f"/studies/{study}/check"))
    assert check["map"] is None
    assert [p["fault"] for p in check["problems"]] == [
        "the key 'bridges' is missing",
        "the key 'roads' is missing",
    ]


def test_a_fix_follows_its_road_through_a_renumbered_layer(client, tmp_path):
    study = new_study(client, small_study(tmp_path))

    def checked():
        check = result(client, client.post(f"/studies/{study}/check"))
        bridges = client.get(f"/maps/{check['map']['id']}/bridges").json()
        return check, dict(zip(bridges["id"], bridges["matched_road"], strict=True))

    def upload_roads(roads):
        write_roads(tmp_path / "new.geojson", roads)
        result(
            client, upload(client, study, "roads.geojson", (tmp_path / "new.geojson").read_bytes())
        )

    check, roads = checked()
    assert roads["main"] == "Main Road"
    near = client.get(
        f"/maps/{check['map']['id']}/candidates", params={"bridge": "main", "radius_m": 600}
    ).json()["features"]
    assert near[0]["properties"]["matched"] and near[0]["properties"]["road_id"] == "1"
    fix = {"map": check["map"]["id"], "bridge": "main", "road_ids": ["2"]}
    fixed = client.put(f"/studies/{study}/fixes", json=fix | {"version": version(client, study)})
    assert fixed.json()["check"] == {"id": check["map"]["id"], "current": False}
    assert checked()[1]["main"] == "Bypass"

    upload_roads(ladder_roads()[::-1])  # Now the main road is number 2.
    assert checked()[1]["main"] == "Bypass"
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"/studies/{study}/archive").content))
    archive.extractall(tmp_path / "out")
    detours = spanwise.detours(tmp_path / "out" / "study.toml").set_index("id")
    assert detours["matched_road"]["main"] == "Bypass"

    study = new_study(client, tmp_path / "out" / "study.toml")
    upload_roads(ladder_roads())  # A fix that was downloaded and imported follows its road too.
    assert checked()[1]["main"] == "Bypass"

    upload_roads([ladder_roads()[0], road((0, 0), (0, -900), (1000, -900), (1000, 0), name="New")])
    check, roads = checked()
    assert roads["main"] == "Main Road"
    assert any("no longer in the layer" in p["fault"] for p in check["problems"])


def test_pending_files_that_go_together_are_renamed_together(client):
    study = client.post("/studies", json={}).json()["id"]
    path = f"/studies/{study}"

    def confirmed(text, **settings):
        for name in ("link.csv", "node.csv", "notes.csv"):
            result(client, client.put(f"{path}/uploads/a/{name}", content=f"id\n{text}"))
        body = {"version": version(client, study), "settings": settings}
        made = client.put(path, json=body).json()
        files = {f["name"]: client.get(f"{path}/files/{f['name']}").text[3:] for f in made["files"]}
        return made["settings"], files

    confirmed("old", roads="a/link.csv")
    assert confirmed("new", roads="a/link.csv")[1] == {"link.csv": "new", "node.csv": "new"}
    assert confirmed("other", roads="link.csv", bridges="a/link.csv") == (
        {"roads": "link.csv", "bridges": "2-link.csv"},
        {"link.csv": "new", "node.csv": "new", "2-link.csv": "other", "2-node.csv": "other"},
    )
    client.delete(f"{path}/files/link.csv?version={version(client, study)}")
    assert confirmed("new", roads="link.csv", bridges="a/link.csv")[0]["bridges"] == "2-link.csv"
    whole = client.put(f"{path}/uploads/b/study.toml", content='name = "Theirs"')
    assert "holds a whole study" in ended(client, whole)["error"]["message"]


def test_a_run_gives_what_the_command_line_gives(client, ladder, tmp_path):
    spanwise.run(ladder.file, tmp_path)
    for name in ("bridges.csv", "plan.csv", "days.csv"):
        assert client.get(f"/runs/{ladder.run}/files/{name}").text == (tmp_path / name).read_text()
    run = client.get(f"/runs/{ladder.run}").json()
    assert run["headline"]["spent"] == read_csv(tmp_path / "plan.csv")["cost"].sum() > 0


def test_a_bridge_has_a_curve_whose_area_is_its_downtime(client, ladder):
    detail = client.get(f"/runs/{ladder.run}/bridge", params={"id": "main"}).json()
    for when, column in (("before", "td_days"), ("after", "td_days_after")):
        day, level = np.array(detail["curve"][when]).T
        assert np.diff(day) @ (1 - level[:-1]) == pytest.approx(detail["bridge"][column], abs=0.01)
        assert level[-1] == 1
    assert [o["option"] for o in detail["options"] if o["chosen"]] == [detail["bridge"]["option"]]
    assert len(detail["detours"]["features"]) == 2
    said = result(client, client.post(f"/runs/{ladder.run}/explain", json={"bridge": "main"}))
    assert said["text"] == spanwise.explain(ladder.file, "main")
    sheet = result(client, client.post(f"/runs/{ladder.run}/sheet", json={"bridge": "main"}))
    assert "主桥" in client.get(sheet["url"].removeprefix("/api/v1")).text


def test_tables_are_searched_and_paged(client, ladder):
    def ids(**query):
        page = client.get(f"/runs/{ladder.run}/tables/bridges", params=query).json()
        return page["total"], [row["id"] for row in page["rows"]]

    assert ids() == (2, ["007", "main"])
    assert ids(offset=1) == (2, ["main"])
    assert ids(q="主桥") == (1, ["main"])
    assert ids(q="BYPASS") == (1, ["007"])
    assert ids(q="%") == ids(q="' OR 1 --") == (0, [])


def test_what_if(client, ladder):
    def closing(*ids):
        return client.post(f"/runs/{ladder.run}/what-if", json={"closed": ids})

    one = result(client, closing("main"))
    assert one["delay_hours_per_day"] == pytest.approx(600 * SCALE / 60, rel=1e-3)
    assert one["zones"][0]["access"]["hospital"] == pytest.approx(
        {"before_min": 2 * SCALE, "after_min": 3 * SCALE}, rel=1e-3
    )
    both = result(client, closing("main", "007"))
    assert (both["people_cut_off"], both["lost_trips_per_day"]) == (1000, 600)
    assert both["zones"][0]["access"]["hospital"]["after_min"] is None
    assert closing("007", "main").json()["id"] == closing("main", "007").json()["id"]
    assert closing("7").status_code == 422


def test_recovery_starts_from_each_bridges_chance_of_closure(client, ladder):
    bridges = client.get(f"/maps/{ladder.run}/bridges").json()
    recovery = client.get(f"/runs/{ladder.run}/recovery", params={"scenario": "E2"}).json()
    before, after = (recovery[when]["bridges"]["percent"] for when in ("before", "after"))
    assert before[0] == [round(100 * p) for p in bridges["p_closed"]]
    assert sum(after[0]) < sum(before[0]) and before[-1] == [0, 0]
    assert client.get(f"/runs/{ladder.run}/recovery?scenario=E9").status_code == 404


def test_a_bridge_with_no_shaking_is_unknown_and_not_open(client, tmp_path):
    bridges = [place("in", 500, 0, e2_sa1_g=0.5, **OLD), place("out", 500, 500, **OLD)]
    rules = "[sampling]\nearthquakes = 2\n[plan]\nbudget = 0\nquestions = false"
    run = new_run(client, new_study(client, ladder_study(tmp_path, bridges, rules)))
    assert client.get(f"/runs/{run}/recovery").json()["unknown"] == [1]


@pytest.fixture
def own_client(ladder, tmp_path):
    """A service whose ladder may be spoilt."""
    with serving(shutil.copytree(ladder.data, tmp_path / "data")) as client:
        yield client


def test_old_runs_outlive_edits_and_the_cache_but_not_their_study(own_client, ladder):
    client, study, run = own_client, ladder.study, ladder.run
    result(client, upload(client, study, "trips.csv", b"origin,destination,trips\nwest,east,6\n"))
    assert not client.get(f"/runs/{run}").json()["current"]
    folder = client.app.state.store.study(study)
    shutil.rmtree(folder / "cache")
    assert not list(folder.rglob("*.pickle"))
    answer = result(client, client.post(f"/runs/{run}/what-if", json={"closed": ["main", "007"]}))
    assert answer["lost_trips_per_day"] == 600
    again = new_run(client, study, like=run, budget=0)
    summaries = [client.get(f"/runs/{r}/summary").json() for r in (run, again)]
    assert summaries[1]["spent"] == 0
    assert summaries[1]["delay_hours_after"] == summaries[0]["delay_hours_before"]

    result(client, upload(client, study, "grid.xml", shakemap(0.1, 0.1)))
    client.post(f"/runs/{run}/events", json={"name": "M5", "file": "grid.xml"}).raise_for_status()
    assert client.delete(f"/studies/{study}?version={version(client, study)}").status_code == 204
    assert (
        client.get(f"/runs/{run}").status_code == client.delete(f"/runs/{run}").status_code == 404
    )
    assert not folder.exists()


def test_after_an_earthquake(client, ladder):
    result(client, upload(client, ladder.study, "grid.xml", shakemap(0.9, 0.9)))
    assert client.get(f"/runs/{ladder.run}").json()["current"]
    event = client.post(f"/runs/{ladder.run}/events", json={"name": "M6.5", "file": "grid.xml"})
    path = f"/events/{event.json()['id']}"
    order = result(client, client.post(f"{path}/inspection-order"))
    assert order["bridges"]["id"] == ["main", "007"]
    assert list(read_csv(client.get(order["url"].removeprefix("/api/v1")).text)["id"]) == [
        "main",
        "007",
    ]

    def inspect(bridge, seen, state):
        body = {"bridge": bridge, "version": seen, "states": {"pier_ds": state}}
        return client.put(f"{path}/inspections", json=body)

    assert client.post(f"{path}/repair-order", json={"crews": 1}).status_code == 409
    assert [inspect(*a).status_code for a in [("007", 0, 5), ("main", 0, 4), ("007", 0, 1)]] == [
        200,
        200,
        409,
    ]
    assert inspect("stranger", 0, 2).status_code == inspect("main", 2, 0).status_code == 422
    assert client.delete(f"/runs/{ladder.run}").status_code == 409
    assert client.delete(f"{path}?version={event.json()['version']}").status_code == 409
    repairs = result(client, client.post(f"{path}/repair-order", json={"crews": 1}))
    first, second = repairs["repairs"]
    assert (first["id"], second["id"], first["crew"]) == ("main", "007", 1)
    assert first["finish_day"] <= second["start_day"]


def test_an_earthquake_keeps_the_files_that_go_with_its_raster(client, ladder, tmp_path):
    path = f"/studies/{ladder.study}/uploads/rasters"

    def event(names):
        for name in names:
            result(client, client.put(f"{path}/{name}", content=files[name]))
        body = {"name": "M7", "file": "rasters/psa1p0_mean.flt"}
        return client.post(f"/runs/{ladder.run}/events", json=body)

    files = shakemap_rasters(0.3, 0.9)
    refused = event(["psa1p0_mean.flt"])
    assert refused.status_code == 422 and ".hdr" in refused.text
    made = event(files).raise_for_status().json()
    client.delete(path).raise_for_status()
    with client.app.state.store.writing() as db:
        queue.recover(db)  # As at a start, so that the order is worked out again.
    order = result(client, client.post(f"/events/{made['id']}/inspection-order"))["bridges"]
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    expected = spanwise.inspection_order(ladder.file, tmp_path / "psa1p0_mean.flt")
    assert order["p_damage"] == pytest.approx(list(expected["p_damage"]), abs=1e-4)
    (tmp_path / "psa1p0_std.flt").unlink()
    without = spanwise.inspection_order(ladder.file, tmp_path / "psa1p0_mean.flt")
    assert order["p_damage"] != pytest.approx(list(without["p_damage"]), abs=1e-3)


def test_exports(client, ladder):
    def made(kind, **body):
        job = result(client, client.post(f"/runs/{ladder.run}/{kind}", json=body or None))
        return client.get(job["url"].removeprefix("/api/v1")).content

    assert openpyxl.load_workbook(io.BytesIO(made("workbook")))["Bridges"]["A2"].value == "007"
    backwards = client.post(f"/runs/{ladder.run}/print-map", json={"bounds": [5, 5, 1, 1]})
    assert ended(client, backwards)["error"]["code"] == "invalid"
    report = client.get(f"/runs/{ladder.run}/files/report.html")
    assert report.headers["content-security-policy"].startswith("sandbox")

    path, name = f"/runs/{ladder.run}", '../Plan "B": <b>1.5M\\1'
    client.patch(path, json={"name": name, "was": client.get(path).json()["name"]})
    layers, page, summary = (
        client.get(f"{path}/files/{own}") for own in ("results.gpkg", "report.html", "summary.json")
    )
    assert layers.content.startswith(b"SQLite")
    assert layers.headers["content-disposition"].endswith('="Plan-B-b-1.5M-1-results.gpkg"')
    assert page.headers["content-disposition"] == 'inline; filename="Plan-B-b-1.5M-1-report.html"'
    for header in ("content-security-policy", "content-type"):
        assert page.headers[header] == report.headers[header]
    assert page.text.endswith(report.text.split("</h1>", 1)[1]) and "<b>1.5M" not in page.text
    book = openpyxl.load_workbook(io.BytesIO(made("workbook")))  # Not the one made before.
    inside = [
        *map(html.unescape, re.findall("<(?:title|h1)>(.*)</", page.text)),
        summary.json()["name"],
        book["Summary"]["B2"].value,
        book.properties.title,
        docx.Document(io.BytesIO(made("paper", format="docx"))).paragraphs[1].text,
        pypdf.PdfReader(io.BytesIO(made("paper", format="pdf"))).metadata.title,
    ]
    assert inside == [name] * 7
    sheet = pypdf.PdfReader(io.BytesIO(made("print-map", layer="cut_off", format="pdf")))
    assert name in sheet.pages[0].extract_text()


@pytest.mark.parametrize(
    ("text", "currency", "amount"),
    [
        *(("€16,000,000", "USD", None), ("16m EUR", "USD", None), ("2000万元", "USD", None)),
        *(("$5", "CNY", None), ("¥5", "USD", None), ("US$5", "CAD", None), ("£5", "EUR", None)),
        *(("$16,000,000", "USD", 16e6), ("$5", "CAD", 5), ("€5", "eur", 5), ("¥5", "JPY", 5)),
        ("2000万元", "万元", 2000),
    ],
)
def test_only_the_studys_own_currency_is_read(client, text, currency, amount):
    answer = client.get("/amount", params={"text": text, "currency": currency}).json()
    assert answer["amount"] == amount and bool(answer["fix"]) == (amount is None)


def test_a_table_with_another_currencys_sign_is_refused(tmp_path):
    bridges = [place("main", 500, 0, **OLD | {"replacement_cost": "€900000"})]
    errors = spanwise.check(ladder_study(tmp_path, bridges, "[hazard.e2]\nsa1_g = 0.5")).errors
    assert [(e.column, "€ is another currency" in e.fix) for e in errors] == [
        ("replacement_cost", True)
    ]


def test_a_warm_up_comes_last_and_can_be_asked_for_again(tmp_path):
    with opened(tmp_path, example=False) as store:
        study = studies.create(store, "a", example=False)
        with store.writing() as db:
            first = queue.add(db, "warm-up", study, {})
            assert not queue.is_awaited(db, "plans")
            queue.add(db, "why", study, {})
            assert queue.is_awaited(db, "plans")
            claimed = [queue.claim(db, queue.LANES["plans"]) for _ in range(2)]
            assert [job["kind"] for job in claimed] == ["why", "warm-up"]
            queue.finish(db, claimed[1], {})
            assert queue.add(db, "warm-up", study, {})["id"] != first["id"]


def test_the_forms_offer_the_engines_own_words():
    offered = [tuple(CHOICES[key]) for key in ("code", "mechanism", "status")]
    assert offered == [DESIGN_CODES, MECHANISMS[1:], STATUSES]


def test_two_editors_cannot_overwrite_each_other(client, ladder):
    study = client.post("/studies", json={}).json()["id"]
    path = f"/studies/{study}"
    assert client.put(path, json={"version": 1, "settings": {"name": "A"}}).status_code == 200
    fix = {"version": 1, "map": ladder.run, "bridge": "main", "road_ids": []}
    stale = [
        client.put(path, json={"version": 1, "settings": {"name": "B"}}),
        client.put(f"{path}/files/a.csv?version=1", content=b"id\n1\n"),
        client.delete(f"{path}/files/a.csv?version=1"),
        client.put(f"{path}/fixes", json=fix),
        client.delete(f"{path}?version=1"),
        client.post(f"{path}/runs", json={"version": 1}),
        client.patch(f"/runs/{ladder.run}", json={"name": "B", "was": "older"}),
    ]
    assert [answer.status_code for answer in stale] == [409] * len(stale)
    racing = [client.put(f"{path}/files/a.csv?version=2&wait=0", content=c) for c in ("a", "b")]
    assert ended(client, racing[0])["state"] == "done"
    assert racing[1].status_code == 409 or ended(client, racing[1])["error"]["code"] == "conflict"
    assert (client.get(path).json()["name"], client.get(f"{path}/files/a.csv").text) == ("A", "a")


def test_a_zip_with_folders_becomes_a_flat_study(client, tmp_path):
    small_study(tmp_path)
    files = {f"county/data/{path.name}": path.read_bytes() for path in tmp_path.glob("*.*[vn]")}
    files["county/study.toml"] = (
        f'roads = "data/roads.geojson"\nbridges = {{ file = "data/bridges.csv", crs = "{CRS}" }}\n'
        "hazard = { e2 = { sa1_g = 0.5 } }"
    )
    files |= {
        "county/notes.docx": b"PK",
        "__MACOSX/._roads.geojson": b"\0",
        "out/summary.json": "{}",
    }
    study = client.post("/studies", json={}).json()["id"]
    added = result(client, upload(client, study, "county.zip", zipped(files)))
    assert added["study"]["settings"]["roads"] == "roads.geojson"
    assert len(added["skipped"]) == 3
    assert result(client, client.post(f"/studies/{study}/check"))["ok"]


def test_the_reference_needs_no_network_and_alone_may_run_an_inline_script(client):
    home = "http://127.0.0.1:8000"
    page = client.get(f"{home}/docs")
    parts = re.findall(r'(?:src|href)="(.*?)"', page.text)
    assert parts and all(client.get(home + part).is_success for part in parts)
    assert "//" not in page.text
    assert "script-src 'self' 'unsafe-inline'" in page.headers["content-security-policy"]
    assert "script-src" not in client.get(home).headers["content-security-policy"]
    assert all(p.startswith("/api/v1/") for p in client.get(f"{home}/openapi.json").json()["paths"])


def test_json_keeps_money_and_templates_and_has_null_for_the_unknown():
    text = Message("has no bridge {bridge}", bridge="007")
    table = pd.DataFrame({"cost": [Decimal("1234.56"), None], "days": [float("inf"), 1 / 3]})
    assert views.record(
        {"spent": Decimal(5), "gap": float("nan"), "text": text, "rows": table}
    ) == {
        "spent": 5,
        "gap": None,
        "text": text,
        "rows": [{"cost": 1234.56, "days": None}, {"cost": None, "days": 0.333333}],
        "messages": {"text": {"template": text.template, "values": {"bridge": "007"}}},
    }


def test_a_fix_keeps_to_its_carriageway_when_the_layer_shifts(client, tmp_path):
    def dual(shift):
        east = road((0, shift), (1000, shift), name="Eastbound", oneway="yes")
        return [east, road((1000, shift + 8), (0, shift + 8), name="Westbound", oneway="yes")]

    study = new_study(client, write_study(tmp_path, dual(0), [place("B", 500, 4, **OLD)]))
    check = result(client, client.post(f"/studies/{study}/check"))
    fix = {"version": 2, "map": check["map"]["id"], "bridge": "B", "road_ids": ["2"]}
    client.put(f"/studies/{study}/fixes", json=fix).raise_for_status()
    write_roads(path := tmp_path / "roads.geojson", dual(7)[::-1])
    result(client, upload(client, study, path.name, path.read_bytes()))
    check = result(client, client.post(f"/studies/{study}/check"))
    bridges = client.get(f"/maps/{check['map']['id']}/bridges").json()
    assert (bridges["match"], bridges["matched_road"]) == (["override"], ["Westbound"])


def test_plans_are_tried_priced_saved_and_compared(client, ladder):
    def asked(kind, run=ladder.run, **body):
        return client.post(f"/runs/{run}/{kind}", json=body or None)

    assert result(client, asked("warm-up")) == {}
    own = result(client, asked("plan", budget=2e6))
    assert own["benefit"] == client.get(f"/runs/{ladder.run}/summary").json()["benefit"]
    options = client.get(f"/runs/{ladder.run}/bridge?id=main").json()["options"]
    one = min(option["cost"] for option in options if option["meets_target"])
    free = result(client, asked("plan", budget=one))
    forced = result(client, asked("plan", budget=one, force_out=["main"]))
    assert [[row["id"] for row in p["retrofits"]] for p in (free, forced)] == [["main"], ["007"]]
    assert (set(free), set(free["retrofits"][0])) == (set(own), set(own["retrofits"][0]))
    assert (free["price"], free["below_target_after"]) == (None, 1)
    assert (forced["price"]["added"], forced["price"]["dropped"]) == (["007"], ["main"])
    assert forced["price"]["benefit_lost"] == pytest.approx(free["benefit"] - forced["benefit"])
    assert ended(client, asked("plan", budget=0, force_in=["main"]))["error"]["code"] == "no_plan"
    curve = {p["budget"]: p["benefit"] for p in result(client, asked("budget-curve"))["points"]}
    assert curve[2e6] == own["benefit"]

    saved = new_run(client, ladder.study, like=ladder.run, budget=one, force_out=["main"])
    assert client.get(f"/runs/{saved}").json()["headline"]["benefit"] == forced["benefit"]
    assert not result(client, asked("why", saved, bridge="main"))["in_plan"]
    assert result(client, asked("why", bridge="main"))["in_plan"]
    differing = {row["id"]: row for row in result(client, asked("compare", other=saved))["bridges"]}
    assert differing["main"]["option_before"] and not differing["main"]["option_after"]

    again = client.get(f"/runs/{new_run(client, ladder.study, follows=saved)}").json()
    assert (again["budget"], again["force_out"]) == (one, ["main"])
    assert again["headline"]["benefit"] == forced["benefit"]
