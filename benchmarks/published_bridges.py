"""The bridges of Ma et al. and Li et al., modelled from their printed data, beside their figures.

python benchmarks/published_bridges.py [ma] [li]   Needs the records in ../shared/data/at2.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise.assessment import traffic_capacity as traffic
from spanwise.assessment.dynamics.section import moment_curvature
from spanwise.assessment.fitting import HAZUS_BETA, fit_fragility
from spanwise.assessment.system_fragility import fit_copula
from spanwise.cli import console
from spanwise.time_history.bridge_file import load_bridge
from spanwise.time_history.evidence import own_bents
from spanwise.time_history.job import analyse

BRIDGES = Path(__file__).parent.parent / "examples" / "bridges"
CURVATURES = ["first_yield_per_m", "yield_per_m", "peak_per_m", "ultimate_per_m"]
MA_TABLE_2 = {  # In 0.001/m.
    0: [1.568, 2.309, 26.47, 52.96],
    50: [1.854, 2.68, 28.8, 56.71],
    100: [2.722, 3.777, 39.89, 67.45],
}
MA_TABLE_3_MM = [100, 150, 200, 250]
MA_TABLE_4_G = {1: [1.15, 0.81, 0.85], 3: [0.78, 0.80, 0.83]}
MA_PIER = [  # Section 3.2.2: directions, age, PGA, limit, and the probability of passing it.
    (3, 0, 0.2, 0, 0.415),
    (3, 100, 0.2, 0, 0.575),
    (3, 100, 0.2, 1, 0.224),
    (3, 100, 0.4, 2, 0.125),
    (3, 100, 0.4, 3, 0.0549),
    (1, 100, 0.2, 0, 0.09),
    (1, 100, 0.2, 1, 0.02),
]
LIMITS = ["slight", "moderate", "extensive", "complete"]


def demands(bridge):
    with console.progress() as progress:
        result = analyse(bridge, progress=progress)
    print(result.tables["periods"].round(2).to_string(index=False))
    print("{runs} runs: {collapsed} collapsed, {failed} failed".format(**result.summary))
    records = result.tables["records"]
    print(f"Sa(1.0 s) / PGA: {np.exp(np.log(records['sa1_g'] / records['pga_g']).mean()):.2f}")
    return result.tables["demands"]


def ma_fit(rows, age_years, component, support, column, limits):
    """Equations 2 to 6. A run that collapsed enters with the demand that it had reached."""
    own = rows[(rows["age_years"] == age_years) & (rows["component"] == component)]
    own = own[own["unit"] == f"support {support}"]
    return fit_fragility(own["im_g"], own[column], limits, method="quadratic")


def ma_sections(bridge):
    print("Table 2, in 0.001/m: first yield, equivalent yield, peak moment, ultimate")
    for age_years, theirs in MA_TABLE_2.items():
        bent = own_bents(bridge.structure.model_copy(update={"age_years": age_years}))["support 2"]
        print(f"{age_years:3} years, theirs: {theirs}")
        for axial_kn in (bent.axial_kn, 0):
            curve = moment_curvature(bent.section, axial_kn)
            ours = [round(1000 * getattr(curve, name), 2) for name in CURVATURES]
            print(f"    ours under {axial_kn:.0f} kN: {ours}")


def ma():
    bridge = load_bridge(BRIDGES / "ma-2025.toml")
    ma_sections(bridge)
    along = bridge.motions.model_copy(update={"ratios": [1.0]})
    rows = {
        3: demands(bridge),
        1: demands(bridge.model_copy(update={"motions": along, "other_ages_years": []})),
    }

    def pier(directions, age_years):
        limits = np.array(MA_TABLE_2[age_years]) / 1000
        return ma_fit(rows[directions], age_years, "pier", 2, "curvature_per_m", limits)

    print("Pier 2, by their limits")
    for directions, age_years, pga_g, limit, theirs in MA_PIER:
        ours = pier(directions, age_years).exceedance(pga_g)[limit]
        case = f"{directions}-D, {age_years} years, {pga_g} g, {LIMITS[limit]}"
        print(f"{case}: theirs {theirs:.1%}, ours {ours:.1%}")
    for directions, own in rows.items():
        old = own[own["age_years"] == 100].set_index(["component", "unit", "im_g"]).sort_index()
        curvatures = 1000 * old.loc[("pier", "support 2", 0.2), "curvature_per_m"]
        slides_mm = old.loc[("bearing", "support 0", 0.8), "peak_mm"]
        print(
            f"{directions}-D, 100 years: median curvature at 0.2 g {curvatures.median():.1f}, "
            f"its log deviation {np.log(curvatures).std():.2f}; "
            f"median slide at 0.8 g {slides_mm.median():.0f} mm"
        )
    print("Table 4, median PGA of extensive damage at 100 years: pier 2, bearings 0 and 1")
    for directions, theirs in MA_TABLE_4_G.items():
        fits = [pier(directions, 100)]
        fits += [
            ma_fit(rows[directions], 100, "bearing", n, "peak_mm", MA_TABLE_3_MM) for n in (0, 1)
        ]
        print(
            f"{directions}-D: theirs {theirs}, ours {[round(float(f.medians[2]), 2) for f in fits]}"
        )


def li_capacity(rows, system, im_g):
    """Section 3.3: lanes from the system's state, and speed from the two joints' last widths."""
    seen = np.arange(1, system.max()) + 0.5
    fit = fit_fragility(im_g, system, seen, method="stripes", beta=HAZUS_BETA)
    model = traffic.load_traffic_capacity()
    variation = []
    for pga_g, joints in rows[rows["component"] == "joint"].groupby("im_g"):
        opened_mm = joints.pivot(index="record", columns="unit", values="residual_opening_mm")
        widths_m = model.intact_joint_m + opened_mm.dropna().clip(lower=0).to_numpy() / 1000
        speeds = traffic.joint_speed_m_s(widths_m, model)
        shares = traffic.speed_share(72, speeds[:, 0], speeds[:, 1], model)
        reached = np.pad(fit.exceedance(pga_g), (0, 4 - len(seen)))
        moments = traffic.loss_moments(-np.diff(np.r_[1, reached, 0]), shares, 4, model)
        variation.append(moments["loss_sd"] / moments["loss_mean"])
        print(
            f"Capacity left at {pga_g} g: {1 - moments['loss_mean']:.2f} "
            f"(lanes {moments['lane_share_mean']:.2f}, speed {moments['speed_share_mean']:.2f})"
        )
    print("Theirs at 0.2 g: 0.84")
    print(f"The loss's mean coefficient of variation: theirs 0.472, ours {np.mean(variation):.2f}")


def li():
    """The paper prints no limits, so those of the standard's Table 4.3.1 stand in for them."""
    rows = demands(load_bridge(BRIDGES / "li-2025.toml"))
    by_run = rows.groupby(["component", "im_g", "record"])
    worst = by_run[["peak_mm", "peak_drift_pct", "state"]].max()
    states = worst["state"].unstack("component")[["bearing", "pier"]].astype(int)
    print(f"Runs in DS2 to DS5 or worse, of {rows['record'].nunique()}")
    print(pd.concat({f"DS{n}": (states >= n).groupby("im_g").sum() for n in range(2, 6)}, axis=1))

    pairs = np.c_[worst.loc["bearing", "peak_mm"], worst.loc["pier", "peak_drift_pct"]]
    im_g = states.index.get_level_values("im_g")
    dependence = fit_copula(pairs, im_g, ("gumbel", "clayton", "frank"))
    print("Copulas' mean RMSE (theirs: Gumbel 0.047, Clayton 0.049, Frank 0.090)")
    print(dependence.tests.groupby("family")["rmse"].mean().round(3).to_string())
    li_capacity(rows, states.max(axis=1).to_numpy(), im_g)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["ma", "li"]:
        {"ma": ma, "li": li}[name]()
