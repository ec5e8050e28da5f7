"""Builders of small studies. Coordinates are metres from a UTM zone's central meridian."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import networkx as nx
import numpy as np
import pandas as pd

import spanwise
from spanwise import Findings, cli, load_study
from spanwise.network.graph import Graph, group_by
from spanwise.network.reference import trip_delays_hours
from spanwise.network.traffic import Traffic
from spanwise.study.region import read_region

CRS, EAST, NORTH = "EPSG:32650", 500_000, 3_000_000
SCALE = 1 / 0.9996
"""True metres in one metre of that map."""
EXTENSIVE = {"pier_ds": 4, "bearing_ds": 4, "joint_ds": 2, "shear_key_ds": 4}
EXTENSIVE_DAYS = 70.03
OLD = {
    "year_built": 1960,
    "spans": 3,
    "material": "concrete",
    "continuous": "no",
    "replacement_cost": 1e6,
}


def road(*points, **facts):
    coordinates = [[EAST + x, NORTH + y, *z] for x, y, *z in points]
    geometry = {"type": "LineString", "coordinates": coordinates}
    return {"type": "Feature", "properties": {"speed_kmh": 60, **facts}, "geometry": geometry}


def place(id, x, y, **facts):
    return {"id": id, "lon": EAST + x, "lat": NORTH + y, **facts}


def write_roads(path, roads, crs=CRS):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", **named, "features": roads}))


def with_quick_plan(text, questions="false"):
    """Choose the plan on a small model and put no questions, unless its table says otherwise."""
    head, title, rest = text.partition("[plan]\n")
    own = rest.partition("\n[")[0]
    keys = {"earthquakes": 20, "model_mb": 1, "questions": questions}
    return (
        head
        + title
        + "".join(f"{k} = {v}\n" for k, v in keys.items() if title and k not in own)
        + rest
    )


def quick_example(folder):
    study = spanwise.init(folder)
    text = study.read_text(encoding="utf-8").replace("[plan]\n", "[plan]\ngap = 0.08\n")
    study.write_text(with_quick_plan(text, "true"), encoding="utf-8")
    return study


def write_study(folder, roads, bridges, extra="", zones=None, trips=None, bridge_keys="", **tables):
    folder.mkdir(exist_ok=True)
    write_roads(folder / "roads.geojson", roads)
    for name, rows in {"bridges": bridges, "zones": zones, "trips": trips, **tables}.items():
        if rows is not None:
            pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    text = (
        f'[roads]\nfile = "roads.geojson"\n[bridges]\nfile = "bridges.csv"\ncrs = "{CRS}"\n'
        f"{bridge_keys}\n"
    )
    if zones is not None:
        text += f'[demand]\nzones = {{ file = "zones.csv", crs = "{CRS}" }}\n'
        text += 'trips = "trips.csv"\n' * (trips is not None)
    (folder / "study.toml").write_text(with_quick_plan(text + extra), encoding="utf-8")
    return folder / "study.toml"


def ladder():
    """A main road with tails, and a bypass that adds 1 km and 1 minute between x = 0 and 1000."""
    return [
        road((-500, 0), (0, 0), (1000, 0), (1500, 0), name="Main Road"),
        road((0, 0), (0, 500), (1000, 500), (1000, 0), name="Bypass"),
    ]


def ladder_study(folder, bridges, extra="[plan]\nbudget = 0\n", **tables):
    """The ladder, with 600 trips a day from end to end."""
    zones = [
        place("west", -500, 0, population=1000, district="W"),
        place("east", 1500, 0, population=50, district="E"),
    ]
    trips = [{"origin": "west", "destination": "east", "trips": 600}]
    return write_study(folder, ladder(), bridges, extra, zones, trips, **tables)


def region_of(folder, roads, bridges, **keys):
    findings = Findings()
    return read_region(load_study(write_study(folder, roads, bridges, **keys)), findings), findings


def said(findings):
    return "\n".join(map(str, findings.problems))


def command(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["spanwise", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            return SimpleNamespace(code=stop.code or 0, out=out.getvalue(), err=err.getvalue())


def read_csv(source):
    return pd.read_csv(
        io.StringIO(source) if isinstance(source, str) else source, dtype={"id": str}
    )


def random_graph(rng, nodes=30, roads=55):
    """One-way, two-way and parallel roads, loops, many ties, and sometimes islands."""
    u, v = rng.integers(nodes, size=(2, roads))
    u, v = np.append(u, u[:6]), np.append(v, v[:6])
    both = rng.random(len(u)) < 0.65
    link = np.concatenate([np.arange(len(u)), np.flatnonzero(both)])
    tail, head = np.concatenate([u, v[both]]), np.concatenate([v, u[both]])
    return Graph(
        nodes, tail, head, 60_000 * rng.integers(1, 12, len(link)), np.full(len(link), 1000.0), link
    )


def random_traffic(rng, bridges=12, zones=8, facilities=0):
    graph = random_graph(rng)
    links = rng.choice(graph.link.max() + 1, 2 * bridges)
    closure, edges = group_by(graph.link, 0).gather(links)
    has_edges = (closure < bridges) | (closure % 3 == 0)
    origin, destination = np.divmod(np.arange(zones * zones), zones)
    return Traffic(
        graph,
        group_by(closure[has_edges], 2 * bridges, edges[has_edges]),
        pd.DataFrame(
            {
                "node": rng.integers(30, size=zones),
                "population": rng.integers(1, 900, zones),
                "district": rng.choice(["a", "b"], zones),
            }
        ),
        pd.DataFrame(
            {"node": rng.integers(30, size=facilities), "kind": ["hospital"] * facilities}
        ),
        pd.DataFrame(
            {
                "origin": origin,
                "destination": destination,
                "trips": rng.integers(1, 99, len(origin)),
            }
        ),
    )


def reference_graph(graph, closed=()):
    result = nx.MultiDiGraph()
    result.add_nodes_from(range(graph.node_count))
    for edge in set(range(len(graph.tail))) - set(closed):
        result.add_edge(graph.tail[edge], graph.head[edge], weight=graph.time_ms[edge])
    return result


def reference_day(traffic, state, cap_hours):
    """Return a day's delay, lost trips and stranded trips, by networkx."""
    closed = traffic.closures.gather(np.array(state, dtype=int))[1]
    hours = trip_delays_hours(traffic.graph, *traffic.trip_nodes(), dict.fromkeys(closed, 0))
    hours, trips = hours[~np.isnan(hours)], traffic.trips["trips"].to_numpy()[~np.isnan(hours)]
    return np.array([np.minimum(hours, cap_hours), hours >= cap_hours, np.isinf(hours)]) @ trips


REBUILT = {"pier_ds": 1, "bearing_ds": 1, "joint_ds": 1, "shear_key_ds": 1}
FACTS = {
    "A": {"x": 300, "y": 0, "adt": 100, "district": "North", "owner": "State", "road": "Ridge"},
    "B": {"x": 700, "y": 0, "adt": 10, "district": "North", "owner": "State", "road": "Ridge"},
    "C": {"x": 500, "y": 1000, "adt": 30, "district": "South", "owner": "State"},
    "D": {"x": 500, "y": 2000, "adt": 25, "district": "South", "owner": "County"},
}
SHORT = "[sampling]\nearthquakes = 10\n"


def series(folder, rules="budget = 200", more="", change=None, **tables):
    """A and B are in series, and C and D alone. Each fails unless it is rebuilt for 100."""
    bridges = [
        place(id, **{"replacement_cost": 1000, **EXTENSIVE, **facts, **(change or {}).get(id, {})})
        for id, facts in FACTS.items()
    ]
    bridges.append(place("E", 800, 2000, pier_ds=1, replacement_cost=1000))
    roads = [
        road((0, y), (1000, y), name=name)
        for y, name in ((0, "Ridge"), (1000, "Mid"), (2000, "Low"))
    ]
    zones = [
        place(f"{end}{y}", x, y, population=people)
        for y, people in ((0, 5), (1000, 7), (2000, 900))
        for end, x in (("w", 0), ("e", 1000))
    ]
    trips = [
        {"origin": f"w{y}", "destination": f"e{y}", "trips": n}
        for y, n in ((0, 100), (1000, 30), (2000, 25))
    ]
    tables.setdefault(
        "options", [{"id": id, "option": "rebuild", "cost": 100, **REBUILT} for id in FACTS]
    )
    tables["facilities"] = [place(f"h{y}", 0, y, kind="hospital") for y in (0, 1000, 2000)]
    text = (
        f'{SHORT}[facilities]\nfile = "facilities.csv"\ncrs = "{CRS}"\n{more}\n'
        f'[plan]\noptions = "options.csv"\nearthquakes = 2\n{rules}\n'
    )
    return write_study(folder, roads, bridges, text, zones, trips, **tables)
