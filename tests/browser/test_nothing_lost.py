"""The workbench neither replaces nor loses anyone's work. The study is conftest.py's ladder."""

import re
from functools import partial

import openpyxl
import pytest
from cases import OLD, place
from serving import result, shakemap, until, upload, write_raster, zipped

expect = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'").expect

SEEN_FROM_CACHE = "url => fetch(url, {cache: 'force-cache'}).then(answer => answer.status)"
DETOUR_TEXT = "row => import('./js/parts/bridge.js').then(({detourText}) => detourText(row))"


@pytest.fixture
def visit(visit):
    """No test here looks at the map."""
    return partial(visit, webgl=False)


def id_of(path):
    return path.split("/")[-1]


def settings_of(server, path):
    return server.get(path).json()["settings"]


def change_settings(server, path, **changes):
    study = server.get(path).json()
    server.put(path, json={"version": study["version"], "settings": study["settings"] | changes})


def test_the_printed_link_signs_in_and_signing_out_leaves_nothing(visit, server, study):
    summary = f"api/v1/runs/{study.run}/summary"
    with visit(f"/?token={server.tokens['editor']}", role=None, refusals=[401]) as screen:
        page = screen.page
        expect(page.get_by_role("heading", name="Studies")).to_be_visible()
        assert "token" not in page.url
        assert page.evaluate(SEEN_FROM_CACHE, summary) == 200
        screen.press("Sign out")
        expect(page.get_by_label("Token")).to_be_visible()
        assert page.evaluate(SEEN_FROM_CACHE, summary) == 401


def test_money_is_read_as_the_command_line_reads_it(visit, server, unrun):
    plan = {"budget": "800万元", "currency": "万元", "questions": False}
    change_settings(server, unrun, plan=plan)
    with visit(f"{unrun}/run") as screen:
        page, budget = screen.page, screen.page.get_by_label("Budget", exact=True)
        assert page.locator("form").evaluate("form => form.checkValidity()")
        expect(page.get_by_label("New deck")).to_have_attribute("placeholder", "0.6")
        page.get_by_label("Currency").fill("EUR")
        budget.fill("a lot")
        page.keyboard.press("Tab")
        expect(screen.panel).to_contain_text("no default prices in EUR")
        expect(screen.panel).to_contain_text("Write an amount")
        page.get_by_label("Currency").fill("万元")
        budget.fill("2000万")
        page.keyboard.press("Tab")
        expect(screen.panel).to_contain_text("Read as 2,000 万元")
        screen.step("Files")
        screen.step("Run")
        expect(budget).to_have_value("2000万")
        page.get_by_label("Aim of the plan").select_option("least-cost")
        page.get_by_label("At least").fill("2")
        budget.fill("60亿")
        assert budget.get_attribute("required") is None
        screen.press("Run the study")
        expect(screen.figure("Spent, 万元")).to_contain_text("of a budget of 600K")
        expect(screen.figure("Lifted to target")).to_have_text("2of 3 below it")
        change_settings(server, unrun, seed=2)
        screen.step("Export")
        expect(page.locator(".top-bar")).to_contain_text("Out of date")
        screen.step("Programme")
        screen.press("Rerun on the present files")
        screen.dialog.get_by_label("Name").fill("Again")
        screen.save("Run")
        expect(page.locator(".top-bar")).not_to_contain_text("Out of date")
    again, first = server.get(f"{unrun}/runs").json()
    assert (again["name"], again["follows"]) == ("Again", first["id"])
    assert result(server, server.get(f"/jobs/{again['id']}"))["spent"] == first["headline"]["spent"]


def test_a_plan_can_be_saved_only_once_solved_and_outlives_a_change_of_step(visit, study):
    with visit(f"{study.path}/plan?bridge=tail") as screen:
        page, retrofits = screen.page, screen.panel.locator("button.item")
        expect(screen.drawer).to_contain_text("At risk of complete damage")
        page.get_by_role("radio", name="Keep out").check()
        save, held = page.get_by_role("button", name="Save this plan"), []
        expect(save).to_be_enabled()
        page.route("**/plan", lambda route: held.append(route), times=1)
        page.get_by_label("Budget, USD", exact=True).fill("600000")
        expect(save).to_be_disabled()
        page.keyboard.press("Enter")
        until(lambda: page.evaluate("1") and held)
        assert save.is_disabled()
        held[0].continue_()
        expect(retrofits).to_have_count(2)
        expect(save).to_be_enabled()
        screen.step("Files")
        screen.step("Plan")
        expect(page.get_by_label("Budget, USD", exact=True)).to_have_value("600,000")
        expect(screen.panel).to_contain_text(re.compile("Kept out.?Tail Bridge"))
        screen.press("Back to the saved plan")
        expect(screen.panel).to_contain_text("This plan is saved")
        beyond = {"status": "beyond_edge", "detour_min": 12, "detour_km": 9}
        assert page.evaluate(DETOUR_TEXT, beyond).startswith("About 12 min and 9 km extra")


def test_an_upload_belongs_to_its_role_and_waits_to_be_confirmed(visit, server, unrun, tmp_path):
    design, other = shakemap(0.9, 0.9), shakemap(0.1, 0.1)
    result(server, upload(server, id_of(unrun), "grid.xml", design))
    change_settings(server, unrun, hazard={"e2": {"file": "grid.xml"}})
    (tmp_path / "grid.xml").write_text(other)
    before = server.get(unrun).json()
    with visit(f"{unrun}/files") as screen:
        dialog = screen.dialog

        def add_scenario(name):
            screen.press("Add a scenario")
            dialog.get_by_label("Name").fill(name)
            screen.upload(dialog, "Upload", tmp_path / "grid.xml")
            expect(dialog.get_by_role("combobox").first).to_have_value(re.compile("/grid.xml"))

        add_scenario("Mild")
        screen.save("Cancel")
        assert server.get(unrun).json() == before
        add_scenario("small")
        screen.press("Save")
        expect(dialog).to_contain_text("Another earthquake is named small")
        dialog.get_by_label("Name").fill("Mild")
        screen.save()
        assert settings_of(server, unrun)["scenarios"][1] == {"name": "Mild", "file": "2-grid.xml"}
        assert server.get(f"{unrun}/files/grid.xml").text == design
        assert server.get(f"{unrun}/files/2-grid.xml").text == other

        screen.page.get_by_text("stored files").click()
        screen.press("Delete grid.xml")
        screen.save("Delete")
        expect(screen.card("Design earthquake")).to_contain_text("File deleted")


def test_a_slow_upload_stays_with_its_study(visit, server, study, unrun, tmp_path):
    (tmp_path / "mine.csv").write_text("id\nmain\n")
    before, held = server.get(study.path).json(), []
    with visit(f"{unrun}/files") as screen:
        page = screen.page
        page.route("**/uploads/**", lambda route: held.append(route), times=1)
        screen.drop(screen.card("Your own list"), tmp_path / "mine.csv")
        until(lambda: page.evaluate("1") and held)
        page.evaluate(f"location.hash = '{study.path}/files'")
        screen.settle()
        held[0].continue_()
        expect(page.locator(".toasts")).to_contain_text("again to confirm it")
        expect(screen.dialog).to_have_count(0)
        page.evaluate(f"location.hash = '{unrun}/files'")
        expect(screen.dialog.locator("table")).to_contain_text("main")
        screen.save()
    assert settings_of(server, unrun)["plan"]["own_list"]["file"] == "mine.csv"
    assert server.get(study.path).json() == before


def test_every_choice_on_files_can_be_corrected(visit, server, unrun, tmp_path):
    book, row = openpyxl.Workbook(), place("main", 500, 0, length_m=90, **OLD)
    book.active.title = "Renamed"
    for cells in (row.keys(), row.values()):
        book.active.append(list(cells))
    book.save(file := tmp_path / "b.xlsx")
    result(server, upload(server, id_of(unrun), file.name, file.read_bytes()))
    change_settings(
        server,
        unrun,
        bridges={"file": file.name, "layer": "Old"},
        hazard={"e2": {"sa1_g": 0.5}, "spectrum": {"zone_pga_g": 0.2, "zone_tg_s": 0.4}},
        scenarios=[{"name": "Twin", "sa1_g": 0.1}, {"name": "Twin", "sa1_g": 0.2}],
    )
    with visit(f"{unrun}/files") as screen:
        screen.press("Columns", screen.card("Bridge register"))
        screen.dialog.locator("[data-key=spans]").select_option(label="Do not use any")
        screen.settle()
        expect(screen.dialog.locator("th", has_text="spans")).to_have_text("spans")
        screen.dialog.get_by_label("Use material").uncheck()
        screen.settle()
        screen.dialog.get_by_label("Unit of: Length, m").select_option(label="feet")
        screen.settle()
        screen.save()
        screen.press("Stop using this", screen.card("Frequent earthquake"))
        expect(screen.card("Frequent earthquake")).not_to_contain_text("Added")
        screen.card("Scenarios").get_by_role("button", name="Change").last.click()
        screen.dialog.get_by_label("Name").fill("Second")
        screen.save()
        screen.press("Other settings")
        text = screen.dialog.get_by_role("textbox")
        text.fill(f"sede = 7\n{text.input_value()}")
        screen.press("Save")
        expect(screen.dialog).to_contain_text("Did you mean 'seed'")
        text.fill(text.input_value().replace("sede", "seed"))
        screen.save(audit=True)
    settings = settings_of(server, unrun)
    assert settings["bridges"] == {
        "file": "b.xlsx",
        "columns": {"spans": "", "length_ft": "length_m"},
        "ignore": ["material"],
    }
    assert (settings["hazard"], settings["seed"]) == ({"e2": {"sa1_g": 0.5}}, 7)
    assert settings["scenarios"] == [
        {"name": "Twin", "sa1_g": 0.1},
        {"name": "Second", "sa1_g": 0.2},
    ]


def test_an_import_is_a_new_study_whose_fixes_can_be_cleared(visit, server, files, tmp_path):
    inputs = {path.name: path.read_text() for path in files.iterdir()}
    fixes = '[bridges]\nroad_ids = { main = "2", gone = "1", tail = "99" }\n'
    inputs["study.toml"] = inputs["study.toml"].replace("[bridges]\n", fixes)
    (tmp_path / "county.zip").write_bytes(zipped(inputs))
    (tmp_path / "loose.zip").write_bytes(zipped({"a.csv": "id\n1\n"}))
    before = server.get("/studies").json()
    with visit() as screen:
        screen.upload(None, "Import a zipped study", tmp_path / "loose.zip")
        expect(screen.dialog).to_contain_text("There is no study.toml")
        screen.save("OK")
        assert server.get("/studies").json() == before
        screen.upload(None, "Import a zipped study", tmp_path / "county.zip")
        expect(screen.card("Bridge register")).to_contain_text("Added")
        screen.step("Problems")
        screen.press("Remove the fix of tail")
        expect(screen.panel).to_contain_text("Ready to run")
        screen.press("Remove the fix of gone")
        expect(screen.panel).not_to_contain_text("gone")
    made, *others = server.get("/studies").json()
    assert others == before and made["fixes"] == [{"bridge": "main", "road_ids": ["2"]}]


def test_an_unusable_map_makes_no_earthquake(visit, server, study, tmp_path):
    (tmp_path / "grid.xml").write_text(shakemap(0.5, 0.5, west=10, east=11))
    write_raster(tmp_path / "mmi.tif", 4.5)
    before = server.get(study.path).json()
    with visit(f"{study.path}/earthquake", refusals=[422]) as screen:
        screen.press("Load a ShakeMap")
        screen.dialog.get_by_label("Name of the earthquake").fill("Today")
        for name, fault in {"grid.xml": "none of the bridges", "mmi.tif": "of intensity"}.items():
            screen.upload(screen.dialog, "Upload", tmp_path / name)
            expect(screen.dialog.get_by_role("combobox")).to_have_value(re.compile(name))
            screen.press("Load")
            expect(screen.dialog).to_contain_text(fault)
    assert server.get(f"{study.path}/events").json() == []
    assert server.get(study.path).json() == before


def test_no_inspection_is_lost(visit, server, study):
    sent = server.put(f"{study.path}/uploads/a/grid.xml", content=shakemap(0.5, 0.5))
    (file,) = result(server, sent)["added"]
    older, _ = (
        server.post(f"/runs/{study.run}/events", json={"name": name, "file": file}).json()["id"]
        for name in ("Main shock", "Aftershock")
    )

    def colleague_enters(bridge):
        found = {"bridge": bridge, "version": 0, "states": {"pier_ds": 2}, "note": "Hairline"}
        server.put(f"/events/{older}/inspections", json=found)

    def notes():
        return [one["note"] for one in server.get(f"/events/{older}").json()["inspections"]]

    with visit(f"{study.path}/earthquake", refusals=[401, 409, 502]) as screen:
        page, form, held = screen.page, screen.dialog.first, []
        page.get_by_role("combobox", name="Earthquake").select_option(label="Main shock")
        screen.settle()
        screen.step("Files")
        screen.step("Earthquake")
        screen.panel.get_by_role("button", name="Main Bridge").click()
        expect(form).to_contain_text("Main shock")
        form.get_by_label("Piers").select_option("4")
        screen.press("Mark the rest as undamaged")
        form.get_by_label("Note").fill("Sheared")

        page.route("**/inspections", lambda route: held.append(route), times=1)
        screen.press("Save")
        until(lambda: page.evaluate("1") and held)
        page.keyboard.press("Escape")
        expect(screen.dialog).to_have_count(0)
        held[0].fulfill(status=502)
        expect(form).to_contain_text("The server cannot be reached")

        colleague_enters("main")
        page.context.clear_cookies()
        screen.press("Save")
        page.get_by_label("Token").fill(server.tokens["editor"])
        screen.press("Sign in")
        expect(form).to_contain_text(re.compile("Piers: DS2.*Hairline.*Someone else changed"))
        expect(form.get_by_label("Piers")).to_have_value("4")
        assert notes() == ["Hairline"]
        screen.save()
        assert notes() == ["Sheared"]

        colleague_enters("tail")
        expect(screen.panel).to_contain_text("2 of 3 inspected")
        screen.panel.get_by_role("button", name="Main Bridge").click()
        screen.press("Delete this inspection")
        expect(screen.dialog).to_have_count(2)
        assert len(notes()) == 2
        screen.press("Delete")
        expect(screen.dialog).to_have_count(0)
        assert notes() == ["Hairline"]
