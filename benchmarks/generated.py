"""A made-up state of any size: grid towns of Zipf-distributed sizes, joined by country roads."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

CRS = "EPSG:32650"
TOWN_SPACING_M, BLOCK_M = 25_000, 120
STUDY = f"""name = "A generated state (made up)"
bridges = {{ file = "bridges.csv", crs = "{CRS}" }}
roads = "roads.gpkg"
facilities = {{ file = "facilities.csv", crs = "{CRS}" }}
demand = {{ zones = {{ file = "zones.csv", crs = "{CRS}" }}, trips = "trips.csv" }}
hazard = {{ e2 = {{ sigma_ln = 0.55 }}, annual = {{ faults = "faults.gpkg" }} }}
"""


def _town(centre: np.ndarray, side: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Return a grid's nodes, its streets, and which are main. Some side streets are missing."""
    i, j = np.meshgrid(np.arange(side), np.arange(side), indexing="ij")
    nodes = (
        centre + BLOCK_M * (np.stack([i, j], -1) - side / 2) + rng.uniform(-20, 20, (side, side, 2))
    )
    starts = np.concatenate([nodes[:-1].reshape(-1, 2), nodes[:, :-1].reshape(-1, 2)])
    ends = np.concatenate([nodes[1:].reshape(-1, 2), nodes[:, 1:].reshape(-1, 2)])
    across = np.concatenate([j[:-1].ravel(), i[:, :-1].ravel()])
    main = (across % 6 == 0) | (across == side - 1)
    kept = main | (rng.random(len(main)) > 0.15)
    return nodes, np.stack([starts, ends], 1)[kept], main[kept]


def _roads(links: int, one_grid: bool, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    across = 1 if one_grid else max(2, round((links / 1250) ** 0.5))
    weights = rng.permutation(np.arange(1, across**2 + 1) ** -0.8)
    sides = np.ceil(np.sqrt(weights / weights.sum() * links / 1.76)).astype(int)
    towns, lines, classes = {}, [], []
    for (a, b), side in zip(np.ndindex(across, across), sides, strict=True):
        centre = (
            np.array([300_000, 3_000_000])
            + TOWN_SPACING_M * np.array([a, b])
            + rng.uniform(-1500, 1500, 2)
        )
        towns[a, b], streets, main = _town(centre, side, rng)
        lines.append(streets)
        classes += list(np.where(main, "secondary", "residential"))
    for (a, b), here in towns.items():
        for there, turn in ((towns.get((a + 1, b)), (0, 1, 2)), (towns.get((a, b + 1)), (1, 0, 2))):
            for share, highway in ((0.3, "trunk"), (0.8, "primary")) if there is not None else ():
                start, end = (
                    t.transpose(turn)[edge, int(share * len(t))]
                    for t, edge in ((here, -1), (there, 0))
                )
                points = np.linspace(start, end, 9)
                lines.append(np.stack([points[:-1], points[1:]], 1))
                classes += [highway] * 8
    return np.concatenate(lines), np.array(classes)


def write_state(folder: Path, bridges: int, links: int, zones: int, one_grid: bool = False) -> Path:
    """Write the files and return the study. A fault crosses the whole state."""
    rng = np.random.default_rng(1)
    lines, highway = _roads(links, one_grid, rng)
    names = [f"Road {i}" for i in range(len(lines))]
    roads = gpd.GeoDataFrame(
        {"name": names, "highway": highway}, geometry=shapely.linestrings(lines), crs=CRS
    )
    roads.to_file(folder / "roads.gpkg")

    odds = (
        pd.Series(highway)
        .map({"residential": 1, "secondary": 4, "primary": 20, "trunk": 20})
        .to_numpy()
    )
    on = rng.choice(len(lines), bridges, replace=False, p=odds / odds.sum())
    x, y = lines[on].mean(axis=1).T
    from_fault_m = np.abs((x - x.mean()) - 0.5 * (y - y.mean())) / 1.118
    spans = rng.integers(1, 6, bridges)
    along = np.linspace(y.min() - 30_000, y.max() + 30_000, 2 + int(np.ptp(y) / 100_000))
    ends = np.column_stack([x.mean() + 0.5 * (along - y.mean()), along])
    traces = shapely.linestrings(np.stack([ends[:-1], ends[1:]], 1))
    faults = {"name": [f"Fault {i}" for i in range(len(traces))], "slip_mm_yr": 15}
    gpd.GeoDataFrame(faults, geometry=traces, crs=CRS).to_file(folder / "faults.gpkg")
    pd.DataFrame(
        {
            "id": [f"B{i}" for i in range(bridges)],
            "x": x,
            "y": y,
            "road": np.array(names)[on],
            "year_built": rng.integers(1950, 2020, bridges),
            "spans": spans,
            "length_m": 25 * spans,
            "width_m": 12,
            "material": rng.choice(["concrete", "prestressed", "steel"], bridges),
            "continuous": rng.choice(["yes", "no"], bridges),
            "e2_sa1_g": (0.6 / (1 + from_fault_m / 40_000)).round(3),
        }
    ).to_csv(folder / "bridges.csv", index=False)

    xy = lines[rng.choice(np.flatnonzero(highway == "secondary"), zones, replace=False), 0]
    people = rng.integers(2000, 40_000, zones)
    table = pd.DataFrame({"id": range(zones), "x": xy[:, 0], "y": xy[:, 1], "population": people})
    table.assign(district=(xy[:, 0] // 100_000).astype(int)).to_csv(
        folder / "zones.csv", index=False
    )
    table[::10].assign(kind="hospital").to_csv(folder / "facilities.csv", index=False)
    pull = (
        people * np.exp(-np.linalg.norm(xy[:, None] - xy, axis=-1) / 60_000) * (1 - np.eye(zones))
    )
    origin, destination = np.nonzero(pull)
    trips = (people[:, None] * pull / pull.sum(axis=1, keepdims=True))[origin, destination]
    pd.DataFrame({"origin": origin, "destination": destination, "trips": trips}).to_csv(
        folder / "trips.csv", index=False
    )
    (folder / "study.toml").write_text(f"{STUDY}plan = {{ budget = {20_000 * bridges} }}\n")
    return folder / "study.toml"
