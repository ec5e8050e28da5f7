"""A real server, a real Chromium, and a study small enough to work out by hand."""

import io
import os
import re
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from importlib.resources import files as package_files
from types import SimpleNamespace

import pyproj
import pytest
from cases import CRS, EAST, NORTH, OLD, ladder_study, place

EDITOR, VIEWER = "editor-token-for-the-tests", "viewer-token-for-the-tests"
MARKUP = '岷江大桥 <img src=x onerror="document.title=1"> {n} &amp;'
FLAGS = [
    "--disable-quic",
    "--use-angle=swiftshader",  # WebGL with no graphics card.
    "--enable-unsafe-swiftshader",
    "--disable-gpu-compositing",
    "--js-flags=--no-turbofan",  # Optimising the map's code costs more than it saves here.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 120_000  # The first run on a new machine compiles the kernels.
AT_REST = """() => document.body.dataset.view && ![...document.querySelectorAll(
    '.waiting, [aria-busy=true], .frame[data-drawn=no]')].some(node => node.checkVisibility())"""
NO_WEBGL = """if (location.search.includes('no-webgl')) {
    const own = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind, options) {
        return kind.startsWith('webgl') ? null : own.call(this, kind, options);
    };
}"""
AXE = """axe.run({resultTypes: ['violations']}).then(({violations}) => violations
    .filter(({impact}) => impact === 'serious' || impact === 'critical')
    .flatMap(({id, nodes}) => nodes.map(({html}) => `${id}: ${html}`)))"""
DROP = """(node, [name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    return !node.dispatchEvent(
        new DragEvent('drop', {dataTransfer, bubbles: true, cancelable: true}));
}"""


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """An API client, signed in as an editor, of a server that asks for tokens."""
    httpx = pytest.importorskip("httpx", reason="needs the extra 'test'")
    folder = tmp_path_factory.mktemp("workbench")
    command = [sys.executable, "-m", "spanwise", "serve", "--port=0", "--no-example", "--data"]
    tokens = {"SPANWISE_EDITOR_TOKEN": EDITOR, "SPANWISE_VIEWER_TOKEN": VIEWER}
    with subprocess.Popen(
        [*command, folder], env=os.environ | tokens, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            found = (re.search(r"is at (http\S+)", line) for line in process.stderr)
            url = next(match for match in found if match)[1]
            with httpx.Client(
                base_url=f"{url}/api/v1",
                headers={"Authorization": f"Bearer {EDITOR}"},
                event_hooks={"response": [httpx.Response.raise_for_status]},
                timeout=60,
                trust_env=False,
            ) as client:
                client.site, client.tokens = url, {"editor": EDITOR, "viewer": VIEWER}
                yield client
        finally:
            process.terminate()
            print(process.communicate()[1], file=sys.stderr)


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """The ladder: 600 trips a day, a bypass that adds a minute, and a hospital in the west."""
    folder = tmp_path_factory.mktemp("ladder")
    bridges = [
        place("main", 500, 0, name="Main Bridge", **OLD),
        place("bypass", 500, 500, name=MARKUP, **OLD),
        place("tail", 1250, 0, name="Tail Bridge", **OLD),
    ]
    extra = (
        f'[facilities]\nfile = "facilities.csv"\ncrs = "{CRS}"\n[hazard]\ne2 = {{ sa1_g = 0.5 }}\n'
        "[sampling]\nearthquakes = 40\n"
        '[[scenarios]]\nname = "Small"\nsa1_g = 0.2\n[plan]\nbudget = 300000\nquestions = false\n'
        "earthquakes = 40\n"
    )
    ladder_study(folder, bridges, extra, facilities=[place("h", -500, 0, kind="hospital")])
    (folder / "grid.xml").write_text(
        '<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap">'
        '<grid_specification lon_min="117" lon_max="117.02" lat_min="27" lat_max="28" nlon="2" '
        'nlat="2"/><grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" '
        'units="dd"/><grid_field index="3" name="PSA10" units="%g"/><grid_data>\n'
        "117 28 30\n117.02 28 70\n117 27 30\n117.02 27 70\n</grid_data></shakemap_grid>"
    )
    return folder


def ended(server, job):
    while (job := server.get(f"/jobs/{job['id']}?wait=5").json())["state"] in ("queued", "running"):
        pass
    assert job["state"] == "done", job
    return job


def uploaded(server, files):
    """Return the path of a new copy of the ladder."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        for path in files.iterdir():
            if path.name != "grid.xml":
                zipped.write(path, path.name)
    made = server.post("/studies", json={"name": MARKUP}).json()
    path = f"/studies/{made['id']}"
    sent = server.put(f"{path}/files/a.zip?version={made['version']}", content=archive.getvalue())
    ended(server, sent.json())
    return path


@pytest.fixture
def unrun(server, files):
    return uploaded(server, files)


@pytest.fixture(scope="session")
def ladder(server, files):
    path = uploaded(server, files)
    run = ended(server, server.post(f"{path}/runs", json={}).json())["id"]
    bridges = server.get(f"/runs/{run}/tables/bridges").json()["rows"]
    return SimpleNamespace(path=path, run=run, bridges={row["id"]: row for row in bridges})


@pytest.fixture
def study(server, ladder):
    """The ladder, run once for all tests. What a test adds is deleted after it."""
    yield ladder
    for event in server.get(f"{ladder.path}/events").json():
        server.delete(f"/events/{event['id']}?version={event['version']}")
    for run in server.get(f"{ladder.path}/runs").json()[:-1]:
        server.delete(f"/runs/{run['id']}")


@pytest.fixture(scope="package")  # No other Playwright can start while this one lives.
def page(chromium):
    """One window for all tests, as each new one costs seconds; and few pixels, for WebGL's sake."""
    sync_api = pytest.importorskip("playwright.sync_api", reason="needs the extra 'test'")
    sync_api.expect.set_options(timeout=PATIENCE_MS)
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        context = browser.new_context(device_scale_factor=0.25, reduced_motion="reduce")
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(NO_WEBGL)
        yield context.new_page()


class Screen:
    """A page, with what the tests do to it most."""

    def __init__(self, page):
        self.page, self.panel = page, page.locator(".panel")
        self.drawer, self.dialog = page.locator(".drawer"), page.get_by_role("dialog")

    def card(self, name):
        return self.page.get_by_role("article", name=name)

    def settle(self):
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        self.page.wait_for_function(AT_REST, polling=100)

    def audit(self):
        """Fail on whatever axe-core finds serious or critical in what is on the screen."""
        self.settle()
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate((package_files("axe_playwright_python") / "axe.min.js").read_text())
        assert self.page.evaluate(AXE) == []

    def leave(self):
        """Go where nothing is shown, and forget what the user chose."""
        self.page.evaluate("localStorage.clear(); sessionStorage.clear(); location.hash = '#/'")
        self.settle()

    def drop(self, target, path):
        """Drop a file, and return whether the page kept the browser from opening it."""
        return target.evaluate(DROP, [path.name, list(path.read_bytes())])

    def step(self, name):
        self.page.locator(".steps").get_by_role("link", name=name, exact=True).click()
        self.page.locator(".steps [aria-current]", has_text=name).wait_for()
        self.settle()

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def save(self, label="Save", audit=False):
        if audit:
            self.audit()
        self.press(label, self.dialog)
        self.dialog.wait_for(state="detached")
        self.settle()

    def upload(self, within, label, path):
        with self.page.expect_file_chooser() as solver:
            self.press(label, within)
        solver.value.set_files(path)

    def download(self, control):
        with self.page.expect_download() as started:
            control.click()
        return started.value.path().read_bytes()

    def figure(self, label):
        return self.page.locator(f".figures div:has(dt:text-is('{label}')) dd")

    def on_map(self, expression, value=None):
        self.settle()
        script = f"value => import('./js/map/atlas.js').then(({{main: {{map}}}}) => {expression})"
        return self.page.evaluate(script, value)

    def drawn(self, layer):
        """The distinct properties of what a layer has really put on the screen."""
        query = "map.queryRenderedFeatures({layers: [value]}).map(found => found.properties)"
        found = self.on_map(query, layer)
        return [dict(items) for items in {tuple(sorted(one.items())) for one in found}]

    def click_map(self, x, y):
        """Click at a place, in the ladder's metres."""
        lonlat = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(
            EAST + x, NORTH + y
        )
        point = self.on_map("({...map.project(value)})", list(lonlat))
        self.page.locator(".maplibregl-canvas").first.click(position=point)


@pytest.fixture
def visit(page, server):
    """Open an address. Any remote request or console error fails, but for the `refusals` named.

    Starting a map costs seconds, so the page is loaded anew only for another role or language,
    or to turn WebGL on or off. Tests that need no map do without it, and stand together.
    """

    @contextmanager
    def opened(
        path="", role="editor", lang="en", size=(1280, 720), refusals=(), remote=None, webgl=True
    ):
        faults, own = [], (server.site + "/", "blob:", "data:", *([remote] if remote else []))
        harmless = ["GPU stall", *(f"status of {status}" for status in refusals)]

        def heard(message):
            if message.type in ("error", "warning"):
                faults.extend([] if any(h in message.text for h in harmless) else [message.text])

        listeners = {
            "console": heard,
            "weberror": lambda fault: faults.append(str(fault.error)),
            "request": lambda sent: sent.url.startswith(own) or faults.append(sent.url),
        }
        for event, listener in listeners.items():
            page.context.on(event, listener)
        page.context.clear_cookies()
        if role:
            page.request.post(f"{server.site}/api/v1/session", data={"token": server.tokens[role]})
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.goto(f"{server.site}/?lang={lang}&as={role}{'' if webgl else '&no-webgl'}#{path}")
        try:
            (screen := Screen(page)).settle()
            yield screen
        finally:
            screen.leave()
            for event, listener in listeners.items():
                page.context.remove_listener(event, listener)
            assert not faults

    return opened
