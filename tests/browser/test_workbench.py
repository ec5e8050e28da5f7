"""The workbench, driven as its users drive it. The study is the ladder of conftest.py."""

import io
import re
import sqlite3
import zipfile

import openpyxl
import pandas as pd
import pytest
from cases import CRS, OLD, place
from serving import overpass, result, shakemap, upload

from spanwise.data.messages import Message, Passage
from spanwise.service.errors import with_messages

expect = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'").expect

OPTIONS = ("restrainers", "jackets", "full", "replacement")
TEXT_OF = """answers => import('./js/language.js').then(({textOf}) =>
    answers.map(answer => textOf(answer, 'text')))"""
VERDICT = "about => import('./js/parts/answers.js').then(it => it.rivals(about)[0].textContent)"
CHINESE = {
    Message("{bridge} is not a bridge", bridge="pier"): "pier 不是桥梁",
    Message("bridge {bridge}: {fault}", bridge="{n} a|b", fault=Message("no road is near")): (
        "桥梁 {n} a|b：附近没有道路"
    ),
    Message(
        'Add {level} = {{ sa1_g = 0.4 }} or {{ file = "grid.xml" }} under [hazard]', level="e2"
    ): ('请在 [hazard] 下添加 e2 = { sa1_g = 0.4 } 或 { file = "grid.xml" }'),
    Passage([Message("No detour."), "pier"], "\n"): "无法绕行。\npier",
    Message("words that a later release no longer has"): "words that a later release no longer has",
    "is empty": "is empty",  # As in a job of an earlier release.
}


def english_in(text):
    return set(re.findall("[A-Za-z][a-z]{3,}", text))


def register(path, *rows):
    """Write a register as an agency might: its own headings, in GBK."""
    names = {"id": "甲列", "name": "名称", "lon": "东", "lat": "北", "road": "路线"}
    table = pd.DataFrame(rows).assign(year_built=1960, spans=3, material="concrete")
    table.rename(columns=names).to_csv(path, index=False, encoding="gbk")
    return path


def test_from_files_to_a_finished_run(visit, server, files, tmp_path):
    """Steps 1 to 3: upload and map columns, see problems, fix a match, and run."""
    sound, stray = place("main", 500, 0), place("farm", 250, 60, name="农场桥", road="Mill Lane")
    with visit() as screen:
        page, dialog = screen.page, screen.dialog
        screen.audit()
        screen.press("New study")
        dialog.get_by_label("Name").fill("Ladder county")
        screen.save("Create", audit=True)
        bridges = page.get_by_role("article", name="Bridge register")
        screen.upload(bridges, "Upload", register(tmp_path / "桥.csv", sound, sound, stray))
        expect(dialog).to_contain_text("Choose a column for: Id")
        expect(dialog.locator("table")).to_contain_text("农场桥")
        for ours, theirs in {"id": "甲列", "lon": "东", "lat": "北", "road": "路线"}.items():
            dialog.locator(f"[data-key={ours}]").select_option(theirs)
            screen.settle()
        expect(dialog.locator("th", has_text="路线")).to_contain_text("Road carried")
        dialog.get_by_label("Coordinate system").fill(CRS)
        screen.save(audit=True)
        roads = page.get_by_role("article", name="Road network")
        assert screen.drop(page.locator(".top-bar"), files / "zones.csv")
        screen.drop(roads, files / "roads.geojson")
        expect(dialog.locator("table")).to_contain_text("Bypass")
        screen.save()
        screen.press("Set the shaking", page.get_by_role("article", name="Design earthquake"))
        dialog.get_by_label("One value").check()
        dialog.get_by_label("Spectral acceleration").fill("0.5")
        screen.save()

        screen.step("Problems")
        expect(screen.panel).to_contain_text("stops the run")
        expect(screen.panel).to_contain_text("桥.csv · row 3 · column 甲列")

        def replace_register(name, *rows):
            screen.step("Files")
            screen.upload(bridges, "Replace", register(tmp_path / name, *rows))
            expect(dialog.locator("[data-key=id]")).to_have_value("甲列")
            screen.save()

        replace_register("桥.csv", sound, stray)
        screen.step("Problems")
        expect(screen.panel).to_contain_text("Ready to run")
        assert screen.drawn("marks") and screen.drawn("roads")
        screen.click_map(250, 60)
        expect(page.locator(".picked")).to_contain_text("farm")
        screen.audit()

        screen.step("Matches")
        page.get_by_role("button", name="farm").click()
        expect(screen.drawer).to_contain_text("Mill Lane")
        screen.click_map(300, 0)
        expect(screen.drawer.get_by_role("button", name="Main Road")).to_contain_text("On this")
        screen.audit()
        replace_register("newer.csv", stray, sound, place("bypass", 500, 500))

        screen.step("Run")
        page.get_by_label("Budget", exact=True).fill("two million")
        page.keyboard.press("Tab")
        expect(screen.panel).to_contain_text("Write an amount")
        assert not page.locator("form").evaluate("form => form.checkValidity()")
        page.get_by_label("Budget", exact=True).fill("$2,000,000")
        page.get_by_label("New deck").fill("$2,500")
        page.get_by_role("combobox", name="Report", exact=True).select_option("false")
        screen.press("Run the study")
        expect(screen.figure("Spent, USD")).to_contain_text("of a budget of 2M")
        run = re.search(r"run=(\w+)", page.url)[1]
    assert server.get(f"/runs/{run}/summary").json()["settings"]["plan"]["cost_per_m2"] == 2500
    farm = server.get(f"/runs/{run}/bridge?id=farm").json()["bridge"]
    assert (farm["match"], farm["matched_road"]) == ("override", "Main Road")


def test_exploring_layers_and_a_bridge_and_sharing_the_link(visit, study):
    """Step 4."""
    main = study.bridges["main"]
    with visit(study.path) as screen:
        page, pictures = screen.page, set()
        for layer in ("Grade", "Downtime", "Criticality", "Detour"):
            page.get_by_role("radio", name=layer).check()
            pictures.add(frozenset(one["image"] for one in screen.drawn("bridges")))
        assert len(pictures) == 4 and all(pictures)
        expect(screen.panel.locator(".item").first).to_have_text(re.compile("Tail.*No detour"))
        screen.click_map(500, 0)
        expect(screen.drawer).to_contain_text("1 min and 1 km extra")
        expect(screen.drawer).to_contain_text(f"{main['r_w']:.2f}")
        expect(screen.drawer.get_by_role("row", name="Full retrofit")).to_contain_text("290K")
        assert screen.drawn("detours") and screen.drawer.locator("polyline").count()
        screen.press("Show every step")
        expect(screen.dialog).to_contain_text(f"{main['td_days']:.2f} days (6.3.2)")
        screen.save("OK")
        sheet = screen.download(page.get_by_role("button", name="Calculation sheet")).decode()
        assert "Main Bridge" in sheet and f"{main['td_days']:.2f}" in sheet
        screen.press("Zoom in")
        page.wait_for_url(re.compile("map="))
        link, zoom = page.url.split("#")[1], screen.on_map("map.getZoom()")
        screen.press("Show everything")
    with visit(link) as screen:
        expect(screen.drawer.locator("h2").first).to_have_text("Main Bridge")
        expect(screen.page.get_by_role("radio", name="Detour")).to_be_checked()
        assert screen.on_map("map.getZoom()") == pytest.approx(zoom, abs=0.01)


def test_what_if_and_recovery(visit, server, study):
    """Step 5. 600 trips lose a minute each; with no way round, four hours each."""
    with visit(f"{study.path}/what-if") as screen:
        page = screen.page
        screen.click_map(500, 0)
        expect(screen.figure("Delay a day")).to_have_text("10vehicle-hours")
        expect(screen.panel).to_contain_text("hospital 2 → 3 min")
        assert screen.drawn("detours") and not screen.drawn("areas")
        screen.click_map(500, 500)
        expect(screen.figure("Delay a day")).to_have_text("2.4Kvehicle-hours")
        link = page.url
        screen.leave()
        page.goto(link)
        expect(screen.figure("People cut off")).to_have_text("50")
        expect(screen.panel).to_contain_text("no way to a hospital")
        assert screen.drawn("areas") and not screen.drawn("detours")
        page.get_by_label("They collapse").check()
        screen.audit()
        screen.press("Reopen all")
        expect(screen.panel).to_contain_text("Every bridge is open")
        expect(page.get_by_role("combobox", name="Find a bridge")).to_be_focused()
        assert "collapsed" not in page.url

        screen.step("Recovery")
        page.get_by_label("Scenario").select_option("Small")
        page.wait_for_url(re.compile("scenario=Small"))
        screen.settle()
        daily = server.get(f"/runs/{study.run}/recovery?scenario=Small").json()
        cells = screen.panel.get_by_role("row", name="Trips lost").get_by_role("cell")
        shown = [float(text) for text in cells.all_inner_texts()]
        lost = [daily[side]["daily"]["lost_trips"][0] for side in ("before", "after")]
        assert shown == pytest.approx(lost, rel=0.01) and shown[0] > shown[1]
        screen.press("Play")
        expect(page.locator(".day")).not_to_have_text("Day 0")
        screen.press("Pause")
        page.get_by_role("slider").fill("6")
        titles = ["Without the plan · Day 30", "With the plan · Day 30"]
        expect(page.locator(".frame-title")).to_have_text(titles)
        screen.press("Zoom out")
        scales = page.locator(".maplibregl-ctrl-scale")
        expect(scales.last).to_have_attribute("style", scales.first.get_attribute("style"))
        tools, second = (page.locator(name).last.bounding_box() for name in (".tools", ".frame"))
        assert tools["x"] >= second["x"] + second["width"]
        page.get_by_label("Scenario").select_option("E2")
        expect(page.locator(".day")).to_have_text("Day 0")


def test_moving_the_budget_forcing_saving_and_comparing(visit, server, study):
    """Step 6. The budget buys one retrofit, and the bridge with no detour deserves it."""
    with visit(f"{study.path}/plan") as screen:
        page, retrofits = screen.page, screen.panel.locator("button.item")
        expect(retrofits).to_have_text([re.compile("Tail Bridge")])
        expect(screen.panel.locator(".chart circle")).to_be_visible()
        page.get_by_role("slider").press("End")
        expect(retrofits).to_have_count(3)
        page.get_by_role("slider").press("Home")
        expect(screen.figure("Still below target")).to_contain_text("3")
        screen.click_map(500, 0)
        screen.press("Why?")
        expect(screen.dialog).to_contain_text(re.compile("is not in the plan.*displaces Tail"))
        named = screen.dialog.get_by_role("link", name="tail").last
        expect(named).to_have_attribute("href", re.compile(r"/plan\?.*bridge=tail"))
        screen.save("OK")
        page.get_by_role("radio", name="Force in").check()
        expect(page.get_by_role("alert")).to_contain_text("No plan meets these rules")
        page.set_viewport_size({"width": 1100, "height": 720})
        expect(screen.drawer.get_by_role("alert")).to_contain_text("No plan meets these rules")
        page.set_viewport_size({"width": 1280, "height": 720})
        page.get_by_label("Budget, USD", exact=True).fill("$300,000")
        page.keyboard.press("Enter")
        expect(retrofits).to_have_text([re.compile("Main Bridge")])
        expect(screen.panel).to_contain_text(re.compile("Your choices cost [0-9].*out: Tail"))
        screen.press("Save this plan")
        screen.dialog.get_by_label("Name").fill("The mayor's plan")
        screen.save()
        expect(screen.panel).to_contain_text("2 bridges differ")
        expect(screen.panel.get_by_role("button", name="Main Bridge")).to_contain_text("A: Full")
        expect(screen.panel.get_by_role("row", name="Benefit")).to_contain_text("-")
        screen.audit()
        page.get_by_role("combobox", name="Plan A").select_option(study.run)
        expect(screen.panel).to_contain_text("Plan A and plan B are the same")
        page.get_by_role("combobox", name="Plan B").select_option(label="The mayor's plan")
        screen.press("Swap A and B")
        expect(screen.panel.get_by_role("button", name="Main Bridge")).to_contain_text("A: Full")
        page.get_by_role("link", name="Export plan A").click()
        plan = screen.download(page.get_by_role("link", name="plan.csv"))
        assert pd.read_csv(io.BytesIO(plan))["id"].tolist() == ["main"]
        screen.step("Plan")
        screen.click_map(500, 0)
        page.get_by_role("radio", name="Keep out").check()
        expect(retrofits).to_have_text([re.compile("Tail Bridge")])


def test_after_an_earthquake(visit, study, files, tmp_path):
    """Step 7. The tail bridge shakes hardest, and has no detour, so it comes first twice."""
    with visit(f"{study.path}/earthquake") as screen:
        page, dialog, lines = screen.page, screen.dialog, screen.panel.locator("button.item")
        screen.press("Load a ShakeMap")
        dialog.get_by_label("Name of the earthquake").fill("This morning")
        screen.upload(dialog, "Upload", files / "grid.xml")
        expect(dialog.get_by_role("combobox")).to_have_value(re.compile("grid.xml"))
        screen.save("Load")
        expect(lines.first).to_contain_text("Tail Bridge")
        page.get_by_label("Hide inspected").check()
        for name in ("Tail Bridge", "Main Bridge"):
            lines.filter(has_text=name).click()
            assert not dialog.locator("form").evaluate("form => form.checkValidity()")
            dialog.get_by_label("Piers").select_option("4")
            screen.press("Mark the rest as undamaged")
            dialog.get_by_label("Note").fill("=Sheared\n墩顶开裂")
            screen.save(audit=name == "Tail Bridge")
            expect(lines.first).to_be_focused()
        screen.press("Load a revised ShakeMap")
        (tmp_path / "grid.xml").write_text(shakemap(0.9, 0.1))
        screen.upload(dialog, "Upload", tmp_path / "grid.xml")
        expect(dialog.get_by_role("combobox")).to_have_value(re.compile("grid.xml"))
        before = lines.first.inner_text()
        screen.save("Load")
        expect(lines.first).not_to_have_text(before, use_inner_text=True)
        expect(screen.panel).to_contain_text("2 of 3 inspected")
        screen.audit()
        found = screen.download(page.get_by_role("link", name="States and notes"))
        assert pd.read_csv(io.BytesIO(found))[["id", "pier_ds", "note"]].to_numpy().tolist() == [
            [bridge, 4, "'=Sheared\n墩顶开裂"] for bridge in ("tail", "main")
        ]
        page.get_by_role("radio", name="Repair order").check()
        page.get_by_label("Repair crews").fill("1")
        page.keyboard.press("Enter")
        expect(lines).to_have_text([re.compile("Tail.*Crew 1"), re.compile("Main.*Crew 1")])
        expect(screen.panel).to_contain_text("Not yet inspected: 1")
        assert b"tail" in screen.download(page.get_by_role("link", name="Download as CSV"))


def test_the_search_says_how_many_it_found_and_twin_decks_can_be_told_apart(visit, server, unrun):
    """The map of a check is enough. Sixty bridges carry the Main Road, and two are named for it."""
    rows = [place(f"a{i}", 10 + 15 * i, 0, name="Culvert Lane", **OLD) for i in range(60)]
    rows += [place(f"z{i}", 500, 495 + 10 * i, name="Main Road Viaduct", **OLD) for i in range(2)]
    table = pd.DataFrame(rows).to_csv(index=False)
    result(server, upload(server, unrun.split("/")[-1], "bridges.csv", table))
    with visit(f"{unrun}/matches") as screen:
        page, options = screen.page, screen.page.get_by_role("option")
        page.get_by_role("combobox", name="Find a bridge").fill("main road")
        expect(screen.panel).to_contain_text("The first 50 of 62 bridges")
        assert options.all_inner_texts()[:2] == [
            f"Main Road Viaduct\nz{i} · Bypass" for i in range(2)
        ]
        screen.audit()
        screen.click_map(500, 500)
        screen.dialog.get_by_role("button", name="z1").click()
        expect(screen.drawer).to_contain_text("z1 · Bypass")
        assert {-1, 1} <= {one["side"] for one in screen.drawn("bridges")}


def test_by_keyboard_alone(visit, study):
    with visit(f"{study.path}/files") as screen:
        page, keys = screen.page, screen.page.keyboard

        def tab_to(target, key="Tab"):
            for _ in range(40):
                keys.press(key)
                if target.evaluate("node => node === document.activeElement"):
                    return
            pytest.fail(f"Tab does not reach {target}")

        page.locator("h1").focus()
        tab_to(page.get_by_role("link", name="Explore"), "Shift+Tab")
        keys.press("Enter")
        expect(page.get_by_role("heading", name="Explore")).to_be_focused()
        keys.type("/bridge tail")
        keys.press("Enter")
        expect(screen.drawer.get_by_role("heading", name="Tail Bridge")).to_be_focused()
        keys.press("Escape")
        expect(page.get_by_role("combobox", name="Find a bridge")).to_be_focused()
        keys.press("Tab")
        keys.press("ArrowRight")
        expect(page.get_by_role("radio", name="Downtime")).to_be_focused()
        expect(page.locator(".legend")).to_contain_text("Downtime today")
        tab_to(page.get_by_role("button", name="Show everything"))
        keys.press("Enter")
        tab_to(page.locator(".maplibregl-canvas").first, "Shift+Tab")
        keys.press("ArrowDown")
        screen.settle()
        keys.press("Enter")
        expect(screen.drawer).to_contain_text("Main Bridge")


def test_a_base_map_is_fetched_only_once_the_user_adds_it(visit, study):
    from PIL import Image

    tile, host = io.BytesIO(), "https://tiles.invalid/"
    Image.new("RGB", (256, 256), "green").save(tile, "png")
    with visit(f"{study.path}/explore", remote=host) as screen:
        page, headers = screen.page, {"Access-Control-Allow-Origin": "*"}
        page.route(f"{host}**", lambda route: route.fulfill(body=tile.getvalue(), headers=headers))
        screen.press("Base map")
        screen.dialog.get_by_label("Tile address").fill(host + "{z}/{x}/{y}.png")
        screen.dialog.get_by_label("Credit").fill("<b>Ours</b>")
        with page.expect_response(re.compile(r"tiles\.invalid/\d+/\d+/\d+\.png")):
            screen.save()
        expect(page.locator(".credit").first).to_have_text("<b>Ours</b>")
        screen.press("Base map")
        screen.press("No base map")
        screen.save()
        expect(page.locator(".credit").first).to_be_hidden()


def test_every_view_in_chinese_on_a_phone_is_accessible_and_keeps_text_as_text(visit, study):
    name = study.bridges["bypass"]["name"]
    with visit(f"{study.path}/explore?bridge=bypass", lang="zh", size=(360, 740)) as screen:
        page = screen.page
        expect(screen.drawer).to_contain_text("功能恢复曲线")
        expect(screen.drawer.locator("h2").first).to_have_text(name)
        screen.audit()
        screen.press("查看完整计算过程")
        expect(screen.dialog).to_contain_text("联合损伤状态")
        arithmetic = screen.dialog.locator("pre").inner_text()
        assert name in arithmetic
        assert english_in(arithmetic) == {
            "Hazus",
            "skew",
            "shape",
            *("bypass", "Bypass"),
            *english_in(name),
            *OPTIONS,
        }
        screen.save("确定", audit=True)
        steps = page.locator(".steps a").all_inner_texts()
        for step in steps[5:8]:
            screen.step(step)
            assert "map=" not in page.url, f"{step} has lost the view of the whole region"
    # Drawing maps in software would take most of the time.
    with visit(f"{study.path}/files", lang="zh", size=(360, 740), webgl=False) as screen:
        assert len(steps) == 13
        for step in steps:
            screen.step(step)
            assert re.fullmatch("[\u4e00-\u9fff]+", page.inner_text("h1"))
            assert page.locator("img").count() == 1 and "undefined" not in page.inner_text("body")
            assert screen.panel.evaluate(
                "node => node.scrollWidth <= 360 && document.body.scrollWidth <= 360"
            ), step
            screen.audit()
            if step == "问题":
                assert not english_in(screen.panel.locator("tbody").inner_text()) - {"Small"}
        answers = [with_messages({"text": text}) for text in CHINESE]
        assert page.evaluate(TEXT_OF, answers) == list(CHINESE.values())


def test_one_extract_is_enough_and_a_layers_codes_are_given_where_they_are_refused(
    visit, server, tmp_path
):
    path = "/studies/" + server.post("/studies", json={}).json()["id"]
    (tmp_path / "县【1】.json").write_text(overpass("geom"))
    (tmp_path / "it's.csv").write_text('FACTYPE,wkt\n77,"LINESTRING (117 27, 117.01 27)"\n')
    with visit(f"{path}/files", webgl=False) as screen:
        screen.drop(screen.card("Road network"), tmp_path / "县【1】.json")
        expect(screen.dialog).to_contain_text("This is OpenStreetMap data")
        screen.save()
        screen.press("Draft the bridges from it")
        expect(screen.card("Bridge register")).to_contain_text("Added")
        screen.drop(screen.card("Road network"), tmp_path / "it's.csv")
        expect(screen.dialog).to_contain_text("FACTYPE")
        screen.save()
        screen.step("Problems")
        expect(screen.panel).not_to_contain_text(re.compile(r"study\.toml|\[roads]| = "))
        screen.press("Columns", screen.panel.locator(".kind", has_text="'77'"))
        screen.dialog.get_by_role("combobox", name="77").select_option(label="Primary road")
        screen.save(audit=True)
        expect(screen.panel).not_to_contain_text("'77'")
    assert server.get(path).json()["settings"]["roads"]["codes"] == {"FACTYPE": {"77": "primary"}}


def test_every_export(visit, study, tmp_path):
    """Step 8."""
    with visit(f"{study.path}/export", webgl=False) as screen:
        page = screen.page

        def download(card, name="Download"):
            return screen.download(
                page.get_by_role("article", name=card).get_by_text(name, exact=True)
            )

        with page.expect_popup() as report:
            page.get_by_role("link", name="Open the report").click()
        expect(report.value.locator("#plan")).to_contain_text("Tail Bridge")
        report.value.close()
        workbook = openpyxl.load_workbook(io.BytesIO(download("Excel workbook")))
        assert any("Tail Bridge" in row for sheet in workbook for row in sheet.values)
        (tmp_path / "a.gpkg").write_bytes(download("GeoPackage"))
        layers = sqlite3.connect(tmp_path / "a.gpkg")
        assert layers.execute("select count(*) from bridges").fetchone() == (3,)
        screen.press("Preview")
        page.wait_for_function("() => document.querySelector('.sheet img')?.naturalWidth > 2000")
        assert download("Maps for print", "PNG").startswith(b"\x89PNG")
        page.get_by_label("Language").select_option("zh")
        paper = zipfile.ZipFile(io.BytesIO(download("Paper for the board", "Word")))
        assert "加固" in paper.read("word/document.xml").decode()


def test_an_edit_conflict_is_explained_and_loses_nothing(visit, server, unrun):
    with visit(f"{unrun}/run", refusals=[409], webgl=False) as screen:
        theirs, budget = server.get(unrun).json(), screen.page.get_by_label("Budget")
        theirs["settings"]["plan"]["budget"] = 777_000
        server.put(unrun, json={key: theirs[key] for key in ("version", "settings")})
        budget.fill("5000000")
        screen.press("Run the study")
        expect(screen.dialog).to_contain_text("Someone else changed this first")
        screen.save("OK")
        expect(budget).to_have_value("777,000")
    assert server.get(unrun).json()["settings"]["plan"]["budget"] == 777_000
    assert server.get(f"{unrun}/runs").json() == []


def test_the_boards_questions(visit, server, study):
    with visit(f"{study.path}/questions", webgl=False) as screen:
        page = screen.page
        expect(screen.panel).to_contain_text("That cannot be said yet")
        screen.press("Answer the other questions")
        expect(page.get_by_role("row", name="Busiest first")).to_be_visible()
        run = re.search(r"run=(\w+)", page.url)[1]
        rivals = server.get(f"/runs/{run}/tables/rivals").json()["rows"]
        for rival in rivals:
            cell = (
                page.get_by_role("row", name=re.compile(f"^{rival['plan']}", re.I))
                .locator("td")
                .nth(1)
            )
            shown = cell.inner_text().replace("K", "e3").replace("M", "e6")
            assert float(shown) == pytest.approx(rival["benefit"], rel=0.005)
        assert len(rivals) > 1
        better = rivals[1] | {"plan": "the agency's list", "benefit": 2 * rivals[0]["benefit"]}
        about = {"summary": server.get(f"/runs/{run}/summary").json(), "rivals": [*rivals, better]}
        assert page.evaluate(VERDICT, about) == "No. The agency's own list does better."
        expect(page.get_by_role("row", name="Shaking × 1.25")).to_be_visible()
        screen.audit()
        page.get_by_role("link", name="450K").click()
        expect(page.get_by_label("Budget, USD", exact=True)).to_have_value("450,000")


def test_a_run_shows_progress_and_can_be_cancelled(visit, server, unrun):
    path, study = unrun, server.get(unrun).json()
    study["settings"]["sampling"]["earthquakes"] = 100_000  # So that it is long in coming.
    server.put(path, json={key: study[key] for key in ("version", "settings")})
    with visit(f"{path}/run", webgl=False) as screen:
        screen.press("Run the study")
        expect(screen.page.get_by_role("progressbar").first).to_be_visible()
        expect(screen.panel).to_contain_text(re.compile("Reading, matching|Earthquakes, E"))
        expect(screen.panel.locator(".stages .done").first).to_contain_text("Grade the bridges")
        screen.press("Cancel")
        expect(screen.panel).to_contain_text("The last run was cancelled")
        screen.step("Explore")
        expect(screen.panel).to_contain_text("No results yet")
    assert [run["state"] for run in server.get(f"{path}/runs").json()] == ["cancelled"]


def test_a_viewer_signs_in_and_can_look_but_not_change_even_without_webgl(visit, server, study):
    with visit(
        f"{study.path}/what-if?closed=main", role=None, refusals=[401], webgl=False
    ) as screen:
        page = screen.page
        page.get_by_label("Token").fill("a-mistyped-token-of-some-length")
        screen.press("Sign in")
        expect(screen.panel).to_contain_text("That token was not accepted")
        screen.audit()
        page.get_by_label("Token").fill(server.tokens["viewer"])
        screen.press("Sign in")
        expect(screen.figure("Delay a day")).to_have_text("10vehicle-hours")
        expect(page.locator(".top-bar")).to_contain_text("Read only")
        expect(page.locator(".frame")).to_contain_text("cannot draw the map")
        for step in ("Recovery", "Plan", "Compare", "Explore"):
            screen.step(step)
            expect(screen.panel.get_by_role("alert")).to_have_count(0)
        screen.panel.get_by_role("button", name="Main Bridge").click()
        expect(screen.drawer).to_contain_text("1 min and 1 km extra")
        for step in ("Files", "Problems", "Run", "Earthquake"):
            screen.step(step)
            buttons = screen.panel.get_by_role("button").all_inner_texts()
            assert buttons == ["Download the study"] * (step == "Files")
        screen.press("Sign out")
        expect(page.get_by_label("Token")).to_be_visible()
        screen.press("中文")
        expect(page.get_by_label("令牌")).to_be_visible()
