"""How well bridges are matched on the real regions.

python benchmarks/matching.py                     Counts the matches of Alameda and Arizona.
python benchmarks/matching.py FOLDER SEED STUDY…  Draws 30 at random and the 20 busiest of each.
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


def survey(study: Path) -> tuple[Region, pd.DataFrame]:
    region = read_region(load_study(study), Findings())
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
    """Draw each bridge (star), the links it carries (blue) and those beneath it (orange).

    Links that the layer tags as bridges have a green casing.
    """
    import matplotlib.pyplot as plt

    network, matches = region.network, region.matches
    figure, panels = plt.subplots(-(-len(rows) // 5), 5, figsize=(18, 0.82 * len(rows)))
    figure.subplots_adjust(0.005, 0.005, 0.995, 0.95, 0.03, 0.22)
    for panel, row in zip(panels.flat, rows.itertuples(), strict=False):
        carried, beneath = (
            set(t["link"][t["bridge"] == row.Index]) for t in (matches.carried, matches.beneath)
        )
        window = row.point.buffer(reach_m, cap_style="square")
        labelled = set()
        for link in network.index.query(window, "intersects"):
            facts, line = network.links.iloc[link], network.lines_m[link]
            colour = "tab:blue" if link in carried else "tab:orange" if link in beneath else "0.6"
            if facts["bridge"]:
                panel.plot(*line.xy, color="palegreen", linewidth=8, zorder=0)
            panel.plot(
                *line.xy, color=colour, linewidth=3 if facts["road_class"] == "motorway" else 1.3
            )
            at_m = line.project(line.intersection(window).representative_point())
            start, end = (line.interpolate(max(at_m + step_m, 0)).coords[0] for step_m in (-5, 5))
            if not facts["two_way"]:
                panel.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": "k"})
            label = f"{facts['name']} {facts['ref']}".strip() or facts["road_class"]
            if (label, colour) not in labelled:
                labelled.add((label, colour))
                panel.text(
                    *end, label, fontsize=8, clip_on=True, color="navy" if link in carried else "k"
                )
        panel.plot(row.point.x, row.point.y, "*", color="crimson", markersize=13)
        west, south, east, north = window.bounds
        panel.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], aspect=1)
        way = {"yes": "one-way", "no": "two-way"}.get(row.oneway, "")
        title = (
            f"{row.id}: {row.road} {way}\nover {row.crosses}\n"
            f"{row.name[:22]}, {row.length_m:.0f} m: {row.match} {row.match_confidence:.2f}"
        )
        panel.set_title(title, fontsize=10)
    figure.savefig(path, dpi=90)


def contact_sheets(folder: Path, seed: int, studies: list[Path]) -> None:
    for number, study in enumerate(studies, 1):
        region, table = survey(study)
        print(study, table["match"].value_counts().to_dict())
        sample = table.sample(30, random_state=np.random.default_rng(seed))
        sheets = {"a": sample[:15], "b": sample[15:], "busiest": table.nlargest(20, "adt")}
        for name, rows in sheets.items():
            draw(region, rows, folder / f"{number}-{name}.png")


def count_matches() -> None:
    for name in ("alameda", "arizona"):
        region, table = survey(EXAMPLES / f"{name}.toml")
        matched, expected = table["match"] != "unmatched", on_mapped_road(table)
        print(f"{name}: {len(table)} bridges, {table['near'].sum()} within 100 m of the layer")
        print(
            f"  matched {matched.sum()}, of which ambiguous {(table['match'] == 'ambiguous').sum()}"
        )
        print(
            f"  on a mapped road: {(matched & expected).sum()} of {expected.sum()} matched, "
            f"{matched[expected].mean():.1%}"
        )


if __name__ == "__main__":
    if len(sys.argv) > 3:
        contact_sheets(Path(sys.argv[1]), int(sys.argv[2]), [*map(Path, sys.argv[3:])])
    else:
        count_matches()
