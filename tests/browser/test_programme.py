"""All earthquakes and a programme of years, set and read through the forms alone."""

import json
import re

import pytest
from serving import result, shakemap_rasters, write_raster

expect = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'").expect

TRACE = {"type": "LineString", "coordinates": [[117.005, 26.9], [117.005, 27.3]]}
FAULT = {"type": "Feature", "properties": {"name": "Mill", "slip_mm_yr": 9}, "geometry": TRACE}
LEVELS_G = [0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2]


def click_sketch(screen, right_px=0):
    """Click beside the middle of a form's map, which is the middle of the ladder."""
    screen.settle()
    box = (canvas := screen.dialog.locator("canvas")).bounding_box()
    canvas.click(position={"x": box["width"] / 2 + right_px, "y": box["height"] / 2})


def test_a_programme_is_priced_kept_and_rolled_forward(visit, server, unrun):
    with visit(f"{unrun}/files", webgl=False) as screen:
        page, dialog = screen.page, screen.dialog
        screen.press("Type them in", screen.card("Unit prices"))
        for row, measure in enumerate(("restrainers", "jackets", "full")):
            if row:
                screen.press("Add a price")
            dialog.get_by_label("Catalogue measure").last.select_option(measure)
            dialog.get_by_label("Fixed sum").last.fill("$100,000")
            dialog.get_by_label("Contingency").last.fill("20%")
        screen.save(audit=True)
        screen.press("Change", screen.card("Unit prices"))
        expect(dialog.get_by_label("Fixed sum").last).to_have_value("$100,000")
        screen.press("Cancel")
        screen.press("Add a lifeline")
        dialog.get_by_label("Name").fill("Tail road")
        dialog.get_by_label("Tier", exact=True).fill("1")
        dialog.get_by_label("Ids of other bridges").fill("tail")
        screen.save(audit=True)
        screen.step("Run")
        screen.press("Spread it over years")
        dialog.get_by_label("First year").fill("2030")
        dialog.get_by_label("Budget of 2030").fill("120000")
        screen.press("Add a year")
        dialog.get_by_label("Budget of 2031").fill("120000")
        screen.save(audit=True)
        page.get_by_label("Aim of the plan").select_option("access")
        screen.press("Run the study")
        page.get_by_role("link", name="Explore the results").wait_for()
        screen.step("Plan")
        expect(screen.figure("Access time saved, person-hours")).to_contain_text(
            re.compile("^[1-9]")
        )
        screen.step("Programme")
        screen.panel.get_by_role("button", name="Tail Bridge").click()
        expect(screen.drawer).to_contain_text("100,000 × 1.2 for contingency = 120,000")
        page.keyboard.press("Escape")
        page.get_by_role("radio", name="Lifelines").check()
        expect(screen.card("Tail road")).to_contain_text("Meets its target")
        screen.audit()
        screen.press("Roll forward to next year")
        dialog.get_by_label("Tail Bridge").select_option("done")
        dialog.get_by_label("Budget of 2031").fill("240000")
        screen.save("Save and run", audit=True)
        expect(screen.figure("Done")).to_have_text("1")
        expect(screen.figure("Kept as planned")).to_have_text("1")
        expect(screen.panel.locator(".item")).to_contain_text(re.compile("Comes in.*the budget"))
        run = re.search(r"run=(\w+)", page.url)[1]
    summary = server.get(f"/runs/{run}/summary").json()
    assert summary["years"] == [{"year": 2031, "budget": 240000, "spent": 240000}]
    assert summary["projects"]["in_place"] == 1


def test_a_drawn_lifeline_maps_liquefaction_and_typed_projects(visit, server, unrun, tmp_path):
    for years in (100, 1000):
        write_raster(tmp_path / f"{years}.tif", years**0.5)
    ring = [[117, 27], [117.02, 27], [117.02, 28], [117, 28], [117, 27]]
    marsh = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    marsh["properties"] = {"susceptibility": "high"}
    (tmp_path / "marsh.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [marsh]})
    )
    with visit(f"{unrun}/files", webgl=False) as screen:
        dialog = screen.dialog
        screen.press("Set the hazard", screen.card("All earthquakes"))
        dialog.get_by_label("Hazard maps").check()
        screen.press("Add a map")
        for row, years in enumerate((100, 1000)):
            dialog.get_by_label("Return period, years").nth(row).fill(str(years))
            with screen.page.expect_file_chooser() as chooser:
                dialog.get_by_role("button", name="Upload").nth(row).click()
            chooser.value.set_files(tmp_path / f"{years}.tif")
            expect(dialog.get_by_label("GeoTIFF").nth(row)).to_have_value(re.compile(f"/{years}.t"))
        dialog.get_by_label("Unit of the values").select_option("%g")
        screen.save()
        screen.drop(screen.card("Liquefaction"), tmp_path / "marsh.geojson")
        dialog.get_by_label("Depth of groundwater").fill("2")
        screen.save()
        screen.press("Type them in", screen.card("Projects"))
        dialog.get_by_label("Bridge id").fill("tail")
        dialog.get_by_label("Status").select_option("done")
        dialog.get_by_label("Retrofit").select_option("jackets")
        screen.save()
        screen.press("Add a lifeline")
        dialog.get_by_label("Name").fill("High road")
        dialog.get_by_label("Draw a line").check()
        dialog.get_by_label("Points").fill("117, 27.1; 117.01, 27.2; 0, 0")
        screen.press("Undo the last point")
        dialog.get_by_label("Bridges within").fill("9000")
        screen.save()
    settings = server.get(unrun).json()["settings"]
    annual = {"maps": {"100": "100.tif", "1000": "1000.tif"}, "unit": "%g"}
    assert settings["hazard"]["annual"] == annual
    assert settings["site"] == {"liquefaction": {"file": "marsh.geojson"}, "groundwater_m": 2}
    line = [[117, 27.1], [117.01, 27.2]]
    assert settings["plan"]["corridors"] == [{"name": "High road", "line": line, "within_m": 9000}]
    typed = server.get(f"{unrun}/files/{settings['plan']['projects']}").text
    assert '"tail","done","jackets"' in typed
    check = result(server, server.post(f"{unrun}/check"))
    assert check["ok"], check["problems"]


def test_the_hazard_is_set_by_its_forms(visit, server, unrun, tmp_path):
    """A real worker, with its few GDAL drivers, must then find the shaking that each gives."""
    (tmp_path / "faults.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [FAULT]})
    )
    curve = {"xs": LEVELS_G, "ys": [(0.4 / g) ** 2 / 475 for g in LEVELS_G]}
    (tmp_path / "usgs.json").write_text(json.dumps({"SA1P0": curve}))
    for name, content in shakemap_rasters(0.4, 0.3).items():
        (tmp_path / name).write_bytes(content)
    write_raster(tmp_path / "map.tif", 15)
    (tmp_path / "oq.csv").write_text(
        '#,,,"investigation_time=50.0"\nlon,lat,SA(1.0)-0.1,SA(1.0)-0.02\n117.005,27.125,0.3,0.6\n'
    )
    with visit(f"{unrun}/files") as screen:
        page, dialog = screen.page, screen.dialog
        screen.press("Set the shaking", screen.card("Frequent earthquake"))
        dialog.get_by_label("Design spectrum").check()
        dialog.get_by_label("Zone's peak acceleration").select_option("0.2")
        dialog.get_by_label("Zone's characteristic period").select_option("0.4")
        dialog.get_by_label("Design code").select_option("CJJ 166")
        screen.save(audit=True)
        expect(screen.card("Frequent earthquake")).to_contain_text("Design spectrum, CJJ 166")
        screen.drop(screen.card("Frequent earthquake"), tmp_path / "map.tif")
        dialog.get_by_label("Unit of the values").select_option("%g")
        dialog.get_by_label("The map is for").select_option("soil")
        dialog.get_by_label("Happens once in").fill("100")
        screen.save()
        screen.press("Add a scenario")
        dialog.get_by_label("Name").fill("Rare")
        screen.upload(dialog, "Upload", tmp_path / "oq.csv")
        dialog.get_by_label("Return period, years").fill("2475")
        screen.save()
        screen.drop(page.get_by_role("article", name="Faults"), tmp_path / "faults.geojson")
        expect(dialog).to_contain_text("Slip rate")
        screen.save()
        screen.press("Change", screen.card("All earthquakes"))
        dialog.get_by_label("Hazard curves").check()
        screen.upload(dialog.locator(".stack .stack").first, "Upload", tmp_path / "usgs.json")
        expect(dialog).to_contain_text("usgs.json (just uploaded)")
        screen.save(audit=True)
        screen.press("Set the soil")
        dialog.get_by_label("One value").check()
        dialog.get_by_label("Vs30, m/s").fill("760")
        screen.save()
        screen.press("Change", screen.card("Design earthquake"))
        dialog.get_by_label("A return period").check()
        dialog.get_by_label("Return period, years").fill("475")
        screen.save()
        screen.press("Add a scenario")
        dialog.get_by_label("Name").fill("Grid")
        screen.upload(dialog, "Upload", sorted(tmp_path.glob("psa*"), reverse=True))
        expect(dialog).to_contain_text("with its .hdr")
        screen.save()
        screen.press("Add a scenario")
        dialog.get_by_label("Name").fill("Near")
        dialog.get_by_label("A magnitude").check()
        dialog.get_by_label("Magnitude", exact=True).fill("6.5")
        click_sketch(screen)
        expect(dialog.get_by_label("Fault", exact=True)).to_have_value("Mill")
        dialog.get_by_label("At a place").check()
        click_sketch(screen, 50)
        screen.save(audit=True)
        expect(screen.card("Scenarios")).to_contain_text("M6.5 at 117.0")
        screen.step("Run")
        page.get_by_label("Budget", exact=True).fill("2,000,000")
        screen.press("Run the study")
        page.get_by_role("link", name="A board's questions").click()
        shown = screen.figure("Without the plan").inner_text()
        expect(screen.panel).to_contain_text("of the 3 retrofits return more than they cost")
        screen.audit()
        run = re.search(r"run=(\w+)", page.url)[1]
    summary = server.get(f"/runs/{run}/summary").json()
    loss = float(shown.split()[0].replace("K", "e3").replace("M", "e6"))
    assert loss == pytest.approx(summary["expected_annual_loss"]["before"], rel=0.005)
    assert "a year" in shown and {"Grid", "Near", "475-year loss"} <= set(summary["scenarios"])
    assert not any("no deviation: " in one["what"] for one in summary["assumptions"])
    main = server.get(f"/runs/{run}/bridge?id=main").json()["bridge"]
    assert (main["sa1_g"], main["e1_sa1_g"]) == pytest.approx((0.4, 0.15), rel=0.03)
    assert summary["scenarios"]["Rare"]["shaking"].endswith("probability 0.02")
    assert summary["scenarios"]["E1"]["annual_rate"] == 0.01
