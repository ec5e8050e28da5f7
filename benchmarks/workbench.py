"""What the workbench costs a browser at 25,000 bridges, beside the same at 250.

python benchmarks/workbench.py [DATA]   DATA keeps the two made-up studies for the next time.

Each figure is the median processor time of the page's main thread, which is what makes a page feel
slow, and beside it the wait until all is at rest, which includes the server's work and drawing.
Needs chromium-headless-shell or chromium on PATH. Exits with 1 if a view shows an error.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from generated import write_state
from playwright.sync_api import sync_playwright
from service import TOKEN, result, server, zipped

SIZES, REPEATS, FRAMES = (250, 25_000), 3, 20
FLAGS = ["--disable-quic", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
FLAGS += ["--disable-gpu-compositing", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
AT_REST = """() => document.body.dataset.view && ![...document.querySelectorAll(
    '.waiting, [aria-busy=true], .frame[data-drawn=no]')].some(node => node.checkVisibility())"""
PAN = """async ([frames, zoomIn]) => {
    const {map} = (await import('./js/map/atlas.js')).main;
    map.setZoom(map.getZoom() + zoomIn);
    for (let i = 0; i < frames; i++) await map.panBy([4, 0], {animate: false}).once('render');
}"""
SHAKEMAP = """<shakemap_grid><event magnitude="7" event_description="made up"/>
<grid_specification lon_min="114" lon_max="118" lat_min="26" lat_max="30" nlon="2" nlat="2"/>
<grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/>
<grid_field index="3" name="PSA10" units="pctg"/>
<grid_data>\n114 30 5\n118 30 5\n114 26 80\n118 26 5\n</grid_data></shakemap_grid>"""
INSPECTED = 30


def finished_study(client, bridges: int) -> str:
    for study in client.get("/studies").json():
        if study["name"] == f"{bridges} made-up bridges":
            return study["id"]
    with tempfile.TemporaryDirectory() as folder:
        file = write_state(Path(folder), bridges, links=max(2 * bridges, 5000), zones=30)
        text = file.read_text().replace("earthquakes = 200", "earthquakes = 10")
        text = text.replace("A generated state (made up)", f"{bridges} made-up bridges")
        file.write_text(
            text.replace("plan = {", 'plan = { model = "independent", questions = false,')
        )
        study = client.post("/studies", json={}).json()["id"]
        result(client, client.put(f"/studies/{study}/files/s.zip?version=1", content=zipped(file)))
    result(client, run := client.post(f"/studies/{study}/runs", json={}))
    result(client, client.put(f"/studies/{study}/files/grid.xml?version=2", content=SHAKEMAP))
    event = client.post(f"/runs/{run.json()['id']}/events", json={"name": "M7", "file": "grid.xml"})
    for i in range(INSPECTED):
        found = {"bridge": f"B{i}", "states": {"pier_ds": 2 + i % 4}, "version": 0}
        client.put(f"/events/{event.json()['id']}/inspections", json=found).raise_for_status()
    return study


def measure(page, address: str) -> dict[str, tuple[float, float]]:
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_ms() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return next(1000 * one["value"] for one in metrics if one["name"] == "TaskDuration")

    def timed(action, repeats: int = REPEATS, each: int = 1) -> tuple[float, float]:
        times_ms, waits_s = [], []
        for i in range(repeats):
            start_ms, start_s = busy_ms(), time.perf_counter()
            action(i)
            page.wait_for_timeout(100)
            page.wait_for_function(AT_REST, polling=250)
            times_ms.append(busy_ms() - start_ms)
            waits_s.append(time.perf_counter() - start_s)
            if errors := page.get_by_role("alert").all_inner_texts():
                sys.exit(errors[0])
        return statistics.median(times_ms) / each, statistics.median(waits_s) / each

    def pan(zoom_in: int) -> tuple[float, float]:
        return timed(lambda _: page.evaluate(PAN, [FRAMES, zoom_in]), 1, FRAMES)

    def go(view: str) -> None:
        page.goto(f"{address}/{view}")
        page.wait_for_selector(f"body[data-view={view}]")

    radios, search = page.locator(".segments input"), page.locator(".finder input")
    return {
        "open the study": timed(lambda _: go("explore"), 1),
        "change the layer": timed(lambda i: radios.nth(i + 1).dispatch_event("change")),
        "search": timed(lambda i: search.fill(f"road {i + 11}")),
        "a frame of panning, whole region": pan(0),
        "a frame of panning, 8 times nearer": pan(3),
        "open what if": timed(lambda _: go("what-if"), 1),
        "close a bridge": timed(lambda i: (search.fill(f"B{i}"), search.press("Enter"))),
        "open recovery": timed(lambda _: go("recovery"), 1),
        "a day of recovery, both maps": timed(lambda i: page.fill("[type=range]", str(i + 2))),
        "open the plan": timed(lambda _: go("plan"), 1),
        "move the budget": timed(lambda _: page.press("[type=range]", "ArrowRight")),
        "open an earthquake": timed(lambda _: go("earthquake"), 1),
        "hide the inspected": timed(lambda _: page.click(".check input")),
        f"order {INSPECTED} repairs": timed(lambda _: radios.last.dispatch_event("change"), 1),
    }


def main(data: Path) -> None:
    program = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    with server(data) as client:
        studies = [finished_study(client, bridges) for bridges in SIZES]
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
            figures = []
            for study in studies:
                page = browser.new_page(reduced_motion="reduce")
                page.set_default_timeout(300_000)
                page.request.post(f"{client.base_url}session", data={"token": TOKEN})
                figures.append(measure(page, f"{client.base_url.join('/')}#/studies/{study}"))
                page.close()
    sizes = f"{SIZES[0]:>8,}{SIZES[1]:>8,}"
    print(f"{'':36}{'Main thread, ms':>16}{'':8}{'Wait, s':>16}\n{'':36}{sizes}   ratio{sizes}")
    for (name, (few, few_s)), (many, many_s) in zip(
        figures[0].items(), figures[1].values(), strict=True
    ):
        print(f"{name:36}{few:8.1f}{many:8.1f}{many / few:8.1f}{few_s:8.1f}{many_s:8.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]) if sys.argv[1:] else Path(scratch, "data"))
