"""How well bridges are matched on the real regions.

python benchmarks/matching.py [FOLDER]   With a folder, also draws 30 random matches of each region.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from spanwise import Findings, load_study
from spanwise.network.names import parse_name
from spanwise.study.region import Region, read_region

EXAMPLES = Path(__file__).parent.parent / "examples"


def survey(name: str) -> tuple[Region, pd.DataFrame]:
    region = read_region(load_study(EXAMPLES / f"{name}.toml"), Findings())
    network, bridges = region.network, region.bridges
    table = bridges.join(region.matches.table)
    table = table[(table["left_out"] == "") & table["lon"].notna()]
    points = shapely.points(network.plane.xy_m(table["lon"].to_numpy(), table["lat"].to_numpy()))
    _, distance_m = network.index.query_nearest(points, return_distance=True, all_matches=False)
    return region, table.assign(point=points, near=distance_m <= 100)


def on_mapped_road(table: pd.DataFrame) -> pd.Series:
    """By the register: a numbered route's main line, within 100 m of the layer."""
    names = table["road"].map(parse_name)
    main_line = names.map(lambda name: bool(name.routes) and not name.ramp)
    return table["near"] & main_line & table["road_class"].isin(["motorway", "primary"])


def draw(region: Region, rows: pd.DataFrame, path: Path, reach_m: float = 130) -> None:
    """Draw each bridge (star), the links it carries (blue) and those beneath it (orange)."""
    import matplotlib.pyplot as plt

    network, matches = region.network, region.matches
    figure, panels = plt.subplots(3, 5, figsize=(16, 11.6), layout="constrained")
    for panel, row in zip(panels.flat, rows.itertuples(), strict=False):
        carried, beneath = (
            set(t["link"][t["bridge"] == row.Index]) for t in (matches.carried, matches.beneath)
        )
        window = row.point.buffer(reach_m, cap_style="square")
        labelled = set()
        for link in network.index.query(window, "intersects"):
            facts, line = network.links.iloc[link], network.lines_m[link]
            colour = "tab:blue" if link in carried else "tab:orange" if link in beneath else "0.6"
            panel.plot(
                *line.xy, color=colour, linewidth=3 if facts["road_class"] == "motorway" else 1.3
            )
            at_m = line.project(line.intersection(window).representative_point())
            start, end = (line.interpolate(max(at_m + step_m, 0)).coords[0] for step_m in (-5, 5))
            if not facts["two_way"]:
                panel.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": "k"})
            label = facts["name"] or facts["road_class"]
            if (label, colour) not in labelled:
                labelled.add((label, colour))
                panel.text(
                    *end, label, fontsize=8, clip_on=True, color="navy" if link in carried else "k"
                )
        panel.plot(row.point.x, row.point.y, "*", color="crimson", markersize=13)
        west, south, east, north = window.bounds
        panel.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], aspect=1)
        way = "one-way" if row.oneway == "yes" else "two-way"
        title = (
            f"{row.id}: {row.road}, {way}\nover {row.crosses}\n"
            f"{row.match} {row.match_confidence:.2f}"
        )
        panel.set_title(title, fontsize=10)
    figure.savefig(path, dpi=90)


def main() -> None:
    for name in ("alameda", "arizona"):
        region, table = survey(name)
        matched, expected = table["match"] != "unmatched", on_mapped_road(table)
        print(f"{name}: {len(table)} bridges, {table['near'].sum()} within 100 m of the layer")
        print(
            f"  matched {matched.sum()}, of which ambiguous {(table['match'] == 'ambiguous').sum()}"
        )
        print(
            f"  on a mapped road: {(matched & expected).sum()} of {expected.sum()} matched, "
            f"{matched[expected].mean():.1%}"
        )
        if len(sys.argv) > 1:
            seed = int(sys.argv[2]) if len(sys.argv) > 2 else 1
            sample = table[matched].sample(30, random_state=np.random.default_rng(seed))
            for half in (0, 1):
                draw(
                    region,
                    sample[15 * half : 15 * half + 15],
                    Path(sys.argv[1], f"{name}-{half + 1}.png"),
                )


if __name__ == "__main__":
    main()
