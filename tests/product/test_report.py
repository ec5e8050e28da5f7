"""The report in a real browser, with the network off."""

from contextlib import contextmanager

import pytest
from cases import OLD, ladder_study, place

import spanwise
from spanwise.data.messages import roughly

FLAGS = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.fixture(scope="module")
def browser(chromium):
    sync_api = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@contextmanager
def opened(browser, folder, width=1200):
    """Open a report, and fail on any console error or any request but for the file itself."""
    context = browser.new_context(offline=True, viewport={"width": width, "height": 900})
    page, url, faults = context.new_page(), (folder / "report.html").as_uri(), []
    page.on(
        "console",
        lambda message: message.type in ("error", "warning") and faults.append(message.text),
    )
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url != url and faults.append(request.url))
    page.goto(url)
    yield page
    context.close()
    assert not faults


def picture(page):
    return page.evaluate(
        "new Promise(done => requestAnimationFrame(() => done(canvas.toDataURL())))"
    )


def test_the_answer_comes_first(browser, example):
    s = example.results.summary
    with opened(browser, example.out) as page:
        answer = page.locator("section").first.inner_text()
        assert f"approve {s['spent'] / 1e6:.3g} million USD to retrofit {s['retrofits']}" in answer
        assert f"ratio is {s['payback']['benefit_cost_ratio']:.2g}" in page.inner_text(".lead")
        assert f"{s['at_risk_before']} → {s['at_risk_after']}" in answer
        assert "made up" in page.inner_text("header")
        assert page.locator("#days details").count() == len(s["scenarios"])
        assert page.locator("#days details[open] polyline").count() >= 10


def test_axe_finds_nothing_serious(browser, example):
    axe = pytest.importorskip("axe_playwright_python.sync_playwright", reason="needs 'test'")
    with opened(browser, example.out) as page:
        page.click("#plan a")
        found = axe.Axe().run(page).response["violations"]
    assert [own["id"] for own in found if own["impact"] in ("serious", "critical")] == []


def test_the_map_changes_with_every_control(browser, example):
    with opened(browser, example.out) as page:
        seen = [picture(page)]
        for selector in ("[data-when=before]", "[data-view=closures]", "#zoom-in"):
            page.click(selector)
            seen.append(picture(page))
        page.fill("#day", "6")
        assert page.inner_text("#day-label") == "Day 30"
        day_30 = example.results.days.query("scenario == 'E2' and plan == 'before' and day == 30")
        assert roughly(day_30["delay_hours"].iloc[0], 3) in page.inner_text("#detail")
        seen.append(picture(page))
        page.select_option("#scenario", index=2)
        assert len({*seen, picture(page)}) == 6


def test_clicking_a_bridge_shows_its_detour_and_a_curve_whose_area_is_its_downtime(
    browser, example
):
    bridge = next(
        example.results.bridges.query("name == 'Iron Avenue over Ship Canal'").itertuples()
    )
    with opened(browser, example.out) as page:
        x, y = page.evaluate("i => toScreen(camera, ...size())(bridges.xy[i])", bridge.Index)
        before = picture(page)
        page.click("#canvas", position={"x": x, "y": y})
        assert bridge.name in page.inner_text(
            "#detail"
        ) and f"{round(bridge.detour_min, 1):g} min" in page.inner_text("#detail")
        assert page.locator("#detail polyline").count() >= 1 and picture(page) != before
        corners = page.evaluate("i => recoveryCurve('before', i)", bridge.Index)
        area = sum((b[0] - a[0]) * (1 - a[1]) for a, b in zip(corners, corners[1:], strict=False))
        assert area == pytest.approx(bridge.td_days, abs=0.2)


def test_the_plan_sorts_by_number(browser, example):
    costs = sorted(float(f"{cost:.3g}") for cost in example.results.plan["cost"].astype(float))
    with opened(browser, example.out) as page:
        for expected in (costs, costs[::-1]):
            page.click("#plan th:has-text('Cost, USD') button")
            shown = page.locator("#plan td:nth-child(4)").all_inner_texts()
            assert shown == [f"{cost:,.0f}" for cost in expected]


def test_it_prints_its_maps_and_fits_a_phone(browser, example):
    with opened(browser, example.out, width=390) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.emulate_media(media="print")
        assert page.is_visible("#programme .drawn") and not page.is_visible(".controls")


def test_users_text_stays_text(browser, tmp_path):
    name = '岷江大桥 </script><img src=x onerror="document.title=1"> {{ 7*7 }} &amp;'
    bridges = [
        place('"><b>', 500, 0, name=name, e2_sa1_g=0.6, district=name, **OLD),
        place("unknown", 600, 0),
    ]
    spanwise.run(ladder_study(tmp_path, bridges), tmp_path / "out", budget=10**9)
    with opened(browser, tmp_path / "out") as page:
        page.click("#plan a")
        assert (
            name in page.inner_text("#detail")
            and name in page.inner_text("#plan")
            and not page.locator("img").count()
        )
        page.fill("#find", "unknown")
        assert "Not assessed" in page.inner_text(
            "#detail"
        ) and "not known to be safe: 1" in page.inner_text("#answer")
