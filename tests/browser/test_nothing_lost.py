"""The workbench neither replaces nor loses anyone's work. The study is conftest.py's ladder."""

import re

import pytest

expect = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'").expect

SEEN_FROM_CACHE = "url => fetch(url, {cache: 'force-cache'}).then(answer => answer.status)"
DETOUR_TEXT = "row => import('./js/parts/bridge.js').then(({detourText}) => detourText(row))"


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
    with visit(f"{unrun}/run", webgl=False) as screen:
        page, budget = screen.page, screen.page.get_by_label("Budget", exact=True)
        assert page.locator("form").evaluate("form => form.checkValidity()")
        expect(page.get_by_label("New deck")).to_have_attribute("placeholder", "0.6")
        page.get_by_label("Currency").fill("EUR")
        budget.fill("20m")
        page.keyboard.press("Tab")
        expect(screen.panel).to_contain_text("no default prices in EUR")
        expect(screen.panel).to_contain_text("Write an amount in full")
        page.get_by_label("Currency").fill("万元")
        budget.fill("2000万")
        page.keyboard.press("Tab")
        expect(screen.panel).to_contain_text("Read as 2,000 万元")
        screen.step("Files")
        screen.step("Run")
        expect(budget).to_have_value("2000万")
        screen.press("Run the study")
        expect(screen.figure("Spent, 万元")).to_contain_text("of a budget of 2K")


def test_an_unsaved_plan_outlives_a_change_of_step(visit, study):
    with visit(f"{study.path}/plan?bridge=tail", webgl=False) as screen:
        page, retrofits = screen.page, screen.panel.locator("button.item")
        expect(screen.drawer).to_contain_text("At risk of complete damage")
        page.get_by_role("radio", name="Keep out").check()
        page.get_by_label("Budget, USD", exact=True).fill("600000")
        page.keyboard.press("Enter")
        expect(retrofits).to_have_count(2)
        screen.step("Files")
        screen.step("Plan")
        expect(page.get_by_label("Budget, USD", exact=True)).to_have_value("600,000")
        expect(screen.panel).to_contain_text(re.compile("Kept out.?Tail Bridge"))
        screen.press("Back to the saved plan")
        expect(screen.panel).to_contain_text("This plan is saved")
        beyond = {"status": "beyond_edge", "detour_min": 12, "detour_km": 9}
        assert page.evaluate(DETOUR_TEXT, beyond).startswith("About 12 min and 9 km extra")
