"""Sections, layout and sampling, none of which needs OpenSees."""

import math

import numpy as np
import pytest
from girders import PIERS, PLATE, G, girder
from scipy import stats

from spanwise.assessment.dynamics import layout
from spanwise.assessment.dynamics.layout import NOMINAL, latin_hypercube
from spanwise.assessment.dynamics.model import build
from spanwise.assessment.dynamics.section import Overloaded, fibres, moment_curvature, section
from spanwise.assessment.dynamics.structure import Piers, Retrofit, retrofitted

ROUND = Piers(**PIERS)
OBLONG = Piers(**PIERS | {"diameter_m": None, "size_m": (1.2, 2.0), "hoop_legs": 4})
AXIAL_KN = 5000


@pytest.mark.parametrize(
    ("piers", "area_m2", "inertia_m4"),
    [
        (ROUND, math.pi * 0.75**2, [math.pi * 0.75**4 / 4] * 2),
        (OBLONG, 2.4, [2.0 * 1.2**3 / 12, 1.2 * 2.0**3 / 12]),
    ],
)
def test_the_models_few_fibres_have_the_area_and_inertia_of_the_shape(piers, area_m2, inertia_m4):
    *concrete, (_, bars, bars_m2) = fibres(section(piers))
    assert sum(areas.sum() for _, _, areas in concrete) == pytest.approx(area_m2)
    assert sum(areas @ points**2 for _, points, areas in concrete) == pytest.approx(
        inertia_m4, 0.04
    )
    assert bars_m2.sum() == pytest.approx(32 * math.pi * 0.016**2)
    assert bars.mean(axis=0) == pytest.approx([0, 0], abs=1e-12)


def test_round_column_agrees_with_the_formulas_of_cjj_166():
    own = section(ROUND)
    curve, crushing = moment_curvature(own, AXIAL_KN), own.core.material.ultimate_strain
    load = AXIAL_KN / (32_400 * math.pi * 0.75**2)
    ultimate = (2.826e-3 + 6.850 * crushing - (8.575e-3 + 18.638 * crushing) * load) / 1.5
    assert curve.yield_per_m == pytest.approx(2.213 * 335 / 2e5 / 1.5, rel=0.1)
    assert curve.ultimate_per_m == pytest.approx(ultimate, rel=0.3)  # The formula is a regression.
    assert crushing == pytest.approx(0.004 + 1.4 * 0.00323 * 335 * 0.09 / 36, rel=0.01)


@pytest.mark.parametrize("axis", [0, 1])
def test_strength_agrees_with_a_stress_block(axis):
    own = section(OBLONG)
    depth_m, width_m = (1.2, 2.0)[axis], (2.0, 1.2)[axis]
    _, points, areas_m2 = fibres(own, sectors=48)[-1]
    neutral_m = np.linspace(0.01, depth_m, 4000)[:, None]
    strain = 0.003 * (1 - (depth_m / 2 - points[:, axis]) / neutral_m)
    bars_kn = np.clip(2e8 * strain, -335e3, 335e3) * areas_m2
    block_kn = 0.85 * 32_400 * width_m * 0.85 * neutral_m[:, 0]
    at = np.abs(block_kn + bars_kn.sum(axis=1) - AXIAL_KN).argmin()
    block_knm = block_kn[at] * (depth_m - 0.85 * neutral_m[at, 0]) / 2
    curve = moment_curvature(own, AXIAL_KN, axis)
    found_knm = np.interp(0.003 / neutral_m[at, 0], curve.curvature_per_m, curve.moment_knm)
    assert found_knm == pytest.approx(block_knm + bars_kn[at] @ points[:, axis], rel=0.04)


def test_corrosion_weakens_bars_and_hoops():
    new, old = (section(ROUND, "deicing", age) for age in (0, 100))
    assert 0 == new.bar_loss < old.bar_loss < old.hoop_loss
    before, after = (moment_curvature(own, AXIAL_KN) for own in (new, old))
    assert after.yield_knm < 0.95 * before.yield_knm
    assert after.ultimate_per_m < 0.9 * before.ultimate_per_m
    inspected = section(ROUND.model_copy(update={"bar_loss": 0.25}), "deicing", 100)
    assert inspected.rings[0].area_m2 == pytest.approx(0.75 * new.rings[0].area_m2)
    assert inspected.rings[0].material.modulus_mpa == pytest.approx(2e5 * (1 - 1.166 * 0.25))


@pytest.mark.parametrize(
    ("jacket", "strength", "ductility"),
    [
        ({"material": "steel", "thickness_mm": 10}, (1, 1.4), 1.8),
        ({"material": "frp", "thickness_mm": 2}, (1, 1.4), 1.2),
        ({"material": "concrete", "thickness_mm": 200, "bars": 32, "bar_mm": 28}, (1.7, 2.6), 0.6),
    ],
)
def test_shells_add_ductility_and_concrete_adds_strength(jacket, strength, ductility):
    bare, held = (
        moment_curvature(section(Piers(**PIERS, jacket=own)), AXIAL_KN) for own in (None, jacket)
    )
    assert strength[0] < held.yield_knm / bare.yield_knm < strength[1]
    assert held.ultimate_per_m > ductility * bare.ultimate_per_m


def test_a_column_that_cannot_stand_is_refused():
    with pytest.raises(Overloaded):
        moment_curvature(section(ROUND), 90_000)


def test_reactions_of_four_equal_spans_are_the_handbooks():
    assert layout.reactions_m([28] * 4) == pytest.approx([11, 32, 26, 32, 11])


def test_supports_say_only_what_differs_and_retrofits_reach_them_all():
    bridge = girder(
        deck={"spans_m": [20, 20, 30], "continuous": [2, 1]},
        piers=PIERS | {"height_m": [6, 9]},
        supports=[
            {"at": 2, "piers": {"size_m": [1.2, 2]}, "bearings": {"width_mm": 500}},
            {"at": [0, 2], "side": "after", "bearings": {"type": "fixed"}},
        ],
    )
    seats = [seat for frame in layout.frames(bridge) for seat in frame.seats]
    assert [(s.station.number, s.station.height_m, s.bearings.type) for s in seats] == [
        *[(0, 0, "fixed"), (1, 6, "plate"), (2, 9, "plate"), (2, 9, "fixed"), (3, 0, "plate")]
    ]
    assert (seats[2].bearings.width_mm, seats[2].bearings.rubber_mm) == (500, 60)
    assert (seats[2].station.piers.size_m, seats[2].station.piers.bars) == ((1.2, 2), 32)
    assert sum(seat.load_kn for seat in seats) == pytest.approx(70 * 15 * G)

    jacket = {"material": "steel", "thickness_mm": 8}
    retrofit = Retrofit(name="r", cost=1, jacket=jacket, bearings=PLATE | {"type": "isolation"})
    seats = [seat for frame in layout.frames(retrofitted(bridge, retrofit)) for seat in frame.seats]
    assert {seat.bearings.type for seat in seats} == {"isolation"}
    assert all(seat.station.piers.jacket for seat in seats[1:-1])


def test_latin_hypercube_fills_every_stratum_of_each_distribution():
    samples = latin_hypercube(50, seed=3, spreads={"key_gap": 0.2})
    sigma = math.sqrt(math.log(1 + 0.07**2))
    for name, law in {
        "unit_weight": stats.norm(1, 0.1),
        "steel_yield": stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2)),
        "key_gap": stats.uniform(0.8, 0.4),
    }.items():
        strata = np.floor(50 * law.cdf([sample[name] for sample in samples]))
        assert sorted(strata) == list(range(50))
    assert samples == latin_hypercube(50, seed=3, spreads={"key_gap": 0.2})


def test_each_of_the_fuzzy_papers_parameters_changes_the_model():
    bridge = girder(deck={"spans_m": [20, 20]}, piers=PIERS, shear_keys={})
    nominal = build(bridge).script.commands
    same = [
        name for name in NOMINAL if build(bridge, NOMINAL | {name: 1.1}).script.commands == nominal
    ]
    assert len(NOMINAL) == 5 + 10 + 7
    assert same == ["damping"]  # Which is set when the shaking starts.
