"""The service on loopback: what-ifs, new budgets, payloads, and 20 users browsing during a run.

python benchmarks/service.py [CASE ...]   demo, state or one of examples/. By default alameda.

"state" is made up, with 25,000 bridges. Each user makes one request after another, with a pause of
0.25 s on average, and none is cached by a browser. The peer is the server's cheapest request, made
among the others. Exits with 1 on any error, a 95th percentile over 300 ms, or a what-if on a real
region over 1 s.
"""

import asyncio
import io
import math
import os
import random
import secrets
import subprocess
import sys
import tempfile
import time
import tomllib
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import psutil
import tomli_w
from generated import write_state

import spanwise

EXAMPLES = Path(__file__).parent.parent / "examples"
USERS, PAUSE_S, BROWSING_S = 20, 0.25, 30
MOST_P95_MS, MOST_WHAT_IF_MS = 300, 1000
TOKEN = secrets.token_urlsafe()
AS_EDITOR = {"headers": {"Authorization": f"Bearer {TOKEN}"}, "trust_env": False}


@contextmanager
def server(data: Path) -> Iterator[httpx.Client]:
    command = [sys.executable, "-m", "spanwise", "serve", "--port", "0", "--no-example"]
    log = data.with_suffix(".log")
    with log.open("w") as errors:
        env = os.environ | {"SPANWISE_EDITOR_TOKEN": TOKEN}
        process = subprocess.Popen([*command, "--data", str(data)], env=env, stderr=errors)
    try:
        while "\n" not in log.read_text():
            time.sleep(0.1)
        address = log.read_text().split()[3]
        with httpx.Client(base_url=f"{address}/api/v1", timeout=120, **AS_EDITOR) as client:
            yield client
    finally:
        process.terminate()
        process.wait()
        print(*log.read_text().splitlines()[2:], sep="\n", end="")


def result(client: httpx.Client, answer: httpx.Response) -> dict:
    job = answer.raise_for_status().json()
    while job["state"] in ("queued", "running"):
        job = client.get(f"/jobs/{job['id']}", params={"wait": 30}).json()
    return job["result"] if job["state"] == "done" else sys.exit(str(job["error"]))


def zipped(study: Path) -> bytes:
    """Return a study and its files, from wherever they are, as one flat archive."""
    paths = spanwise.load_study(study).input_files()
    names = {path.name for path in paths}

    def flat(value):
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            for key, item in items:
                value[key] = flat(item)
        return Path(value).name if isinstance(value, str) and Path(value).name in names else value

    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("study.toml", tomli_w.dumps(flat(tomllib.loads(study.read_text()))))
        for path in paths:
            archive.write(path, path.name)
    return content.getvalue()


def tile(lon: float, lat: float, zoom: int) -> str:
    y = 0.5 - math.asinh(math.tan(math.radians(lat))) / (2 * math.pi)
    return f"tiles/{zoom}/{int((lon / 360 + 0.5) * 2**zoom)}/{int(y * 2**zoom)}"


def spread(times_ms: list[float]) -> str:
    median, p95 = np.percentile(times_ms, [50, 95])
    return f"median {median:5.0f}, 95 % {p95:5.0f}, worst {max(times_ms):5.0f} ms"


def what_ifs(client: httpx.Client, run: str, bridges: list[dict]) -> float:
    """Return the worst time. Only bridges whose closure delays trips are drawn."""
    busy = [bridge["id"] for bridge in bridges if bridge["alone_delay_hours_per_day"]]
    rng, worst_ms = random.Random(1), 0.0
    for count in (0, 1, 10, 100):
        times_ms = []
        for one in rng.sample(busy, min(20, len(busy)) if count else 1):
            closed = [one, *rng.sample(busy, min(count - 1, len(busy)))] if count else []
            start = time.perf_counter()
            result(client, client.post(f"/runs/{run}/what-if", json={"closed": closed}))
            times_ms.append(1000 * (time.perf_counter() - start))
        print(f"  what-if, {count or 'first, to load':>14}: {spread(times_ms)}")
        worst_ms = max(worst_ms, *times_ms) if count else 0
    return worst_ms


def budgets(client: httpx.Client, run: str) -> None:
    """Move the budget as the workbench's slider does. The first move also loads the samples."""
    budget, times_s = float(client.get(f"/runs/{run}").json()["budget"]), []
    for share in (0.9, 0.25, 0.5, 0.75, 1.25, 1.5):
        start = time.perf_counter()
        result(client, client.post(f"/runs/{run}/plan", json={"budget": round(share * budget)}))
        times_s.append(time.perf_counter() - start)
    print(f"  a new budget: first {times_s[0]:.1f} s, then {spread(1000 * np.array(times_s[1:]))}")


def payloads(client: httpx.Client, run: str, bridges: list[dict]) -> None:
    tiles = [tile(b["lon"], b["lat"], z) for b in bridges[:5] for z in range(4, 15)]
    for name, paths in {
        "bridges": [f"/maps/{run}/bridges"],
        "recovery": [f"/runs/{run}/recovery"],
        "summary": [f"/runs/{run}/summary"],
        "largest of 55 tiles": [f"/maps/{run}/{path}" for path in tiles],
    }.items():
        most = max(client.get(path).raise_for_status().num_bytes_downloaded for path in paths)
        print(f"  {name}: {most / 1000:,.0f} kB sent")
    for name, body in (("print-map", {"format": "png"}), ("workbook", None)):
        start = time.perf_counter()
        result(client, client.post(f"/runs/{run}/{name}", json=body))
        print(f"  {name}: {time.perf_counter() - start:.1f} s")


async def browse(base: httpx.URL, study: str, run: str, bridges: list[dict]) -> tuple[dict, int]:
    times_ms, errors, end = defaultdict(list), [], time.monotonic() + BROWSING_S

    async def user(rng: random.Random) -> None:
        async with httpx.AsyncClient(base_url=base, timeout=60, **AS_EDITOR) as client:
            await asyncio.sleep(1 + rng.random())
            while time.monotonic() < end:
                b = rng.choice(bridges)
                name, _, path, query = rng.choices(
                    mix := [
                        ("peer", 1, "/session", {}),
                        ("runs", 2, f"/studies/{study}/runs", {}),
                        ("summary", 1, f"/runs/{run}/summary", {}),
                        ("bridges", 1, f"/maps/{run}/bridges", {}),
                        ("recovery", 1, f"/runs/{run}/recovery", {}),
                        ("search", 1, f"/runs/{run}/tables/bridges", {"q": b["id"], "limit": 20}),
                        ("bridge", 4, f"/runs/{run}/bridge", {"id": b["id"]}),
                        ("candidates", 1, f"/maps/{run}/candidates", {"bridge": b["id"]}),
                        (
                            "tile",
                            8,
                            f"/maps/{run}/{tile(b['lon'], b['lat'], rng.randint(6, 14))}",
                            {},
                        ),
                        ("what-if", 0.5, f"/runs/{run}/what-if", {"closed": [b["id"]]}),
                    ],
                    [weight for _, weight, _, _ in mix],
                )[0]
                start = time.perf_counter()
                try:
                    if name == "what-if":
                        answer = await client.post(path, json=query, params={"wait": 30})
                        errors.append(answer.json().get("state") != "done")
                    else:
                        errors.append((await client.get(path, params=query)).status_code != 200)
                except httpx.HTTPError:
                    errors.append(True)
                times_ms[name].append(1000 * (time.perf_counter() - start))
                await asyncio.sleep(rng.expovariate(1 / PAUSE_S))

    await asyncio.gather(*(user(random.Random(n)) for n in range(USERS)))
    return times_ms, sum(errors)


def under_load(client: httpx.Client, study: str, run: str, bridges: list[dict]) -> bool:
    for seed in range(2, 22):  # Each seed is new work, and there is more than the time allows.
        now = client.get(f"/studies/{study}").json()
        changed = {"version": now["version"], "settings": now["settings"] | {"seed": seed}}
        client.put(f"/studies/{study}", json=changed).raise_for_status()
        last = client.post(f"/studies/{study}/runs", json={}).json()["id"]
    (web,) = psutil.Process().children()
    idle_s = sum(web.cpu_times()[:2])
    times_ms, errors = asyncio.run(browse(client.base_url, study, run, bridges))
    cpu_ms = 1000 * (sum(web.cpu_times()[:2]) - idle_s) / sum(map(len, times_ms.values()))
    assert client.get(f"/runs/{last}").json()["state"] != "done", "the runs ended too soon"
    for name, own in sorted(times_ms.items()):
        print(f"  {name:<11} {len(own):4} requests: {spread(own)}")
    peer_ms = np.percentile(times_ms.pop("peer"), 95)
    every = [ms for own in times_ms.values() for ms in own]
    p95_ms = np.percentile(every, 95)
    print(f"  {USERS} users, {len(every)} requests, {errors} errors: {spread(every)}")
    print(f"  the 95th percentile is {p95_ms / peer_ms:.1f} times the peer's")
    print(f"  the web process used {cpu_ms:.1f} ms of CPU a request")
    return not errors and p95_ms < MOST_P95_MS


def measure(case: str, folder: Path) -> bool:
    if case == "state":
        file = write_state(folder, 25_000, 500_000, 500, False)
    else:
        file = spanwise.init(folder / "study") if case == "demo" else EXAMPLES / f"{case}.toml"
    with server(folder / "data") as client:
        study, start = client.post("/studies", json={}).json()["id"], time.perf_counter()
        result(client, client.put(f"/studies/{study}/files/s.zip?version=1", content=zipped(file)))
        run = (queued := client.post(f"/studies/{study}/runs", json={"questions": False})).json()[
            "id"
        ]
        result(client, queued)
        print(f"{case}: uploaded and run in {time.perf_counter() - start:.0f} s", flush=True)
        columns = client.get(f"/maps/{run}/bridges").json()
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        bridges = [row for row in rows if row["match"] != "unmatched"]
        quick = what_ifs(client, run, bridges) < MOST_WHAT_IF_MS or case == "state"
        budgets(client, run)
        payloads(client, run, bridges)
        return under_load(client, study, run, bridges) and quick


def main() -> int:
    missed = False
    for case in sys.argv[1:] or ["alameda"]:
        with tempfile.TemporaryDirectory() as folder:
            missed |= not measure(case, Path(folder))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
