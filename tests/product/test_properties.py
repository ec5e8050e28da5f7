"""What must hold for any input."""

import csv
import io
from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
from cases import (
    CRS,
    EXTENSIVE,
    OLD,
    ladder,
    ladder_study,
    place,
    random_traffic,
    road,
    write_study,
)
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import spanwise
from spanwise import Findings
from spanwise.data.bridges import BEARING_TYPES, STATE_COLUMNS
from spanwise.data.table.read import Source, read_table
from spanwise.network.closure import closure_model, simulate
from spanwise.optimization.knapsack import choose_retrofits
from spanwise.runtime.files import csv_text


def examples(count, **more):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        **more,
    )


def several(element, count):
    return st.lists(element, min_size=count, max_size=count)


@examples(6)
@given(several(st.tuples(st.sampled_from(BEARING_TYPES), several(st.integers(1, 5), 6)), 10))
def test_worse_damage_never_lowers_downtime(tmp_path, bridges):
    steps = np.vstack([np.zeros(6, int), np.eye(6, dtype=int)])
    rows = [(kind, *np.minimum(states + step, 5)) for kind, states in bridges for step in steps]
    table = pd.DataFrame(rows, columns=["bearing_type", *STATE_COLUMNS["e2"]])
    table.to_csv(tmp_path / "states.csv", index_label="id")
    td_days = spanwise.grade(tmp_path / "states.csv")["td_days"].to_numpy().reshape(-1, 7)
    assert (td_days[:, 1:] >= td_days[:, :1] - 1e-9).all()


@examples(25)
@given(st.integers(0, 999), several(several(st.sampled_from([0, 0, 0.5, 3, 20]), 24), 2))
def test_more_and_longer_closures_never_lower_loss(seed, days):
    model = closure_model(random_traffic(np.random.default_rng(seed)), lost_trip_hours=0.2)
    losses = simulate(model, np.cumsum(days, axis=0, dtype=float), 41, np.zeros(1))
    for daily in (losses.delay_hours, losses.lost_trips):
        assert (daily[1] >= daily[0] - 1e-9).all()


@examples(25)
@given(
    st.lists(
        st.tuples(st.sampled_from("abcde"), st.integers(0, 10**8), st.integers(-5, 10**4)),
        min_size=1,
        max_size=10,
    ),
    several(st.integers(0, 2 * 10**8), 3),
)
def test_more_budget_never_lowers_the_optimal_benefit(options, budgets):
    table = pd.DataFrame(options, columns=["id", "cost", "benefit"])
    table = table.assign(option=table.index.astype(str), cost=table["cost"].map(Decimal))
    budgets = sorted([*budgets, options[0][1]])
    plans = [choose_retrofits(table, Decimal(budget)) for budget in budgets]
    assert all(p.status == "optimal" and p.spent <= b for p, b in zip(plans, budgets, strict=True))
    assert [plan.benefit for plan in plans] == sorted(plan.benefit for plan in plans)


def test_more_budget_never_lowers_the_benefit_on_the_network(tmp_path):
    """Given states leave nothing to sampling, so the benefit reported is the one optimised."""
    spots = [(-200, 0), (300, 0), (700, 0), (500, 500)]
    bridges = [place(f"b{i}", *xy, **EXTENSIVE) for i, xy in enumerate(spots)]
    options = [
        {"id": b["id"], "option": "x", "cost": cost} | dict.fromkeys(EXTENSIVE, 1)
        for b, cost in zip(bridges, (3, 1, 2, 2), strict=True)
    ]
    rules = '[sampling]\nearthquakes = 2\n[plan]\noptions = "options.csv"\nquestions = false\n'
    study = ladder_study(tmp_path, bridges, rules, options=options)
    with spanwise.Planner(study) as planner:
        benefits = [planner.plan(budget).summary["benefit"] for budget in (0, 3, 5, 12)]
    assert benefits == sorted(benefits) and benefits[0] == 0 < benefits[-1]


def test_row_order_and_crs_change_no_result(tmp_path):
    roads = [*ladder(), road((500, -400), (500, 900), name="Under Road", speed_kmh=40)]
    spots = {"a": (-200, 0), "b": (500, 1), "c": (310, 498), "d": (1003, 260)}
    bridges = [place(id, *xy, road="Main Road" * (id < "c"), **OLD) for id, xy in spots.items()]
    zones = [place("w", -500, 0), place("e", 1500, 0), place("n", 700, 520)]
    trips = [{"origin": o, "destination": d, "trips": 300} for o, d in ("we", "en", "nw")]
    rules = (
        "[hazard]\ne2 = { sa1_g = 0.5, sigma_ln = 0.5 }\n[sampling]\nearthquakes = 20\n"
        "[plan]\nbudget = 700_000\nquestions = false\n"
    )
    study = write_study(tmp_path, roads, bridges, rules, zones, trips)
    expected = spanwise.run(study, cache=False)
    assert 0 < len(expected.plan) < 4
    layers = {"roads.geojson": gpd.read_file(tmp_path / "roads.geojson").assign(id=list("xyz"))}
    for name, rows in (("bridges.csv", bridges), ("zones.csv", zones)):
        table = pd.DataFrame(rows)
        points = gpd.points_from_xy(table.pop("lon"), table.pop("lat"), crs=CRS)
        layers[name] = gpd.GeoDataFrame(table, geometry=points)
    text = study.read_text().replace(f', crs = "{CRS}"', "").replace(f'crs = "{CRS}"', "")
    for name in layers:
        text = text.replace(name, f"{name}.gpkg")
    study.write_text(text)

    @examples(2, phases=[Phase.generate])
    @given(several(st.sampled_from([3857, 4326, 4490, 4548, 4527]), 3), st.integers(0, 999))
    def attempt(systems, seed):
        for (name, layer), crs in zip(layers.items(), systems, strict=True):
            layer.sample(frac=1, random_state=seed).to_crs(crs).to_file(tmp_path / f"{name}.gpkg")
        pd.DataFrame(trips).sample(frac=1, random_state=seed).to_csv(tmp_path / "trips.csv")
        results = spanwise.run(study, cache=False)
        for name in ("bridges", "plan", "days"):
            pd.testing.assert_frame_equal(
                *(
                    getattr(r, name).drop(columns="row", errors="ignore")
                    for r in (results, expected)
                ),
                rtol=1e-5,
                atol=1e-3,  # Positions are the same to a millimetre.
            )

    attempt()


@examples(40)
@given(
    st.lists(st.text('=+-@＝1a岷<>",;\t\n ', min_size=1).map(str.strip).filter(bool), min_size=1)
)
def test_text_is_never_a_formula_and_ids_read_back(tmp_path, ids):
    text = csv_text(pd.DataFrame({"id": ids, "grade": 1}))
    for cell, _ in csv.reader(io.StringIO(text, newline="")):
        assert cell[0] not in "=+@＝" and (cell[0] != "-" or float(cell) < 0)
    (tmp_path / "t.csv").write_text(text, encoding="utf-8", newline="")
    table = read_table(Source(tmp_path / "t.csv"), {"id": (), "grade": ()}, Findings())
    assert table.text("id").tolist() == ids
