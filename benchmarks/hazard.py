"""Weighted earthquakes against the whole of UCERF3, at the Bay Area's bridges.

python benchmarks/hazard.py DATA [BRIDGES]

DATA holds bay-area-nbi/ and hazard/. With BRIDGES, that many made-up sites are only timed.
The reference uses no pool and no adjustment by rank: each bridge's values are summed over every
rupture on its own soil, and the region's come from 30,000 sampled earthquakes.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from spanwise import Findings, load_study
from spanwise.assessment.evidence.screening import Hazus, in_order
from spanwise.assessment.hazard import bssa14
from spanwise.assessment.hazard.annual import AnnualHazard
from spanwise.assessment.hazard.ground_motion import CorrelatedField
from spanwise.assessment.hazard.ruptures import STEP_KM
from spanwise.assessment.hazard.weighted import build_pool
from spanwise.data.bridges import read_bridges
from spanwise.data.table.read import Source
from spanwise.study.hazard import read_hazard

STUDY = """bridges = "{data}/bay-area-nbi/bridges.csv"
roads = "unused.csv"
site.vs30 = {vs30}
[hazard.annual]
faults = "{data}/hazard/ucerf3-bay-area/sections.geojson"
ruptures = "{data}/hazard/ucerf3-bay-area/ruptures.csv.gz"
background = "{data}/hazard/ucerf3-bay-area/background.csv"
"""
BETA, RETROFIT, YEARS = 0.6, 1.5, np.array([100, 475, 2475])
REPAIR_SHARE, SHUT_DAYS = np.diff([0, 0.03, 0.08, 0.25, 1]), np.diff([0, 0, 2.5, 75, 230])
USGS_SAN_FRANCISCO_G = np.array([0.124, 0.310, 0.609])


def hazard_at(data: Path, bridges: pd.DataFrame, vs30: str) -> AnnualHazard:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "study.toml")).write_text(STUDY.format(data=data, vs30=vs30))
        findings = Findings()
        _, annual = read_hazard(load_study(file), bridges, findings)
    findings.raise_errors()
    return annual


def summed(annual: AnnualHazard, levels_g: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """Return bridges by levels: the rate at which shaking exceeds a strength of that median."""
    ruptures, rates = annual.ruptures, np.empty(levels_g.shape)
    kinds, kind = np.unique(
        np.column_stack([ruptures.magnitude.round(2), ruptures.mechanism]),
        axis=0,
        return_inverse=True,
    )
    for start in range(0, len(rates), 100):
        steps = ruptures.distance_steps(annual.sites_km[start : start + 100]).T
        for b, own in enumerate(steps, start):
            rate = np.bincount(kind * 256 + own, ruptures.annual_rate * (own < 255))
            k, step = np.divmod(np.flatnonzero(rate), 256)
            site = kinds[k, 0], STEP_KM[step], annual.vs30_m_s[b]
            median_g = bssa14.median_g(1.0, *site, kinds[k, 1].astype(int))[:, None]
            sigma = np.hypot(np.hypot(*bssa14.deviations(1.0, *site))[:, None], beta)
            rates[b] = rate[rate > 0] @ ndtr(np.log(median_g / levels_g[b]) / sigma)
    return rates


def sampled(annual: AnnualHazard, field: CorrelatedField, rng: np.random.Generator):
    """Yield the rates and Sa·exp(−βz) of a thousand earthquakes at a time, favouring large ones."""
    every = annual.ruptures
    share = every.annual_rate * 10 ** (0.8 * every.magnitude)
    share /= share.sum()
    for _ in range(30):
        drawn = np.searchsorted(share.cumsum()[:-1], (np.arange(1000) + rng.random(1000)) / 1000)
        own = every.take(drawn)
        site = own.magnitude[:, None], STEP_KM[own.distance_steps(annual.sites_km)], annual.vs30_m_s
        tau, phi = bssa14.deviations(1.0, *site)
        within = phi * field.residuals(rng.standard_normal((1000, field.size)))
        scatter = tau * rng.standard_normal((1000, 1)) + within - rng.normal(0, BETA, phi.shape)
        median_g = bssa14.median_g(1.0, *site, own.mechanism[:, None])
        yield own.annual_rate / share[drawn] / 30_000, median_g * np.exp(scatter)


def at_return_periods(values: np.ndarray, rate: np.ndarray) -> np.ndarray:
    order = np.argsort(-values)
    return np.interp(1 / YEARS, rate[order].cumsum() - rate[order] / 2, values[order])


def main(data: Path, count: int | None = None) -> None:
    rng = np.random.default_rng(1)
    source = Source(data / "bay-area-nbi/bridges.csv")
    bridges = read_bridges(source, Findings(), None).assign(left_out="", california="yes")
    bridges = bridges[bridges["lon"].between(-123.6, -121.2) & bridges["lat"].between(36.8, 38.9)]
    if count:
        bridges = bridges.sample(count, replace=True, random_state=1)
        bridges[["lon", "lat"]] += rng.normal(0, 0.3, (count, 2))
    bridges = bridges.reset_index(drop=True)
    hazus, unknown = Hazus(), np.full(len(bridges), np.nan)
    medians_g = in_order(hazus.medians_g(hazus.classify(bridges), bridges, unknown, unknown))
    value = 3000 * (bridges["length_m"] * bridges["width_m"]).fillna(600).to_numpy()
    day_cost = 2.0 * bridges["adt"].fillna(1000).to_numpy()
    steps = np.outer(value, REPAIR_SHARE) + np.outer(day_cost, SHUT_DAYS)

    def proxy(sa1_g: np.ndarray) -> np.ndarray:
        return (ndtr(np.log(sa1_g[..., None] / medians_g) / BETA) * steps).sum(axis=-1)

    def loss(felt_g: np.ndarray) -> np.ndarray:
        return sum((felt_g > medians_g[:, k]) * steps[:, k] for k in range(4))

    start_s = time.process_time()
    annual = hazard_at(data, bridges, f'"{data}/hazard/vs30/bay-area.tif"')
    read_s = time.process_time() - start_s
    field = CorrelatedField(bridges["lon"].to_numpy(), bridges["lat"].to_numpy(), 25.7)
    pool = build_pool(annual, proxy, np.full(len(bridges), BETA), field, rng)
    built_s = time.process_time() - start_s
    pool.draw(400, rng)
    draw_s = time.process_time() - start_s - built_s
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{len(bridges)} bridges: {built_s:.1f} s of CPU, of which {read_s:.1f} s for curves")
    print(f"{peak_gb:.2f} GB at most; {draw_s:.2f} s to draw 400")
    if count:
        return

    city = hazard_at(data, bridges[:1].assign(lon=-122.40, lat=37.75), "760")
    ours_g = np.array([city.sa1_g(years)[0] for years in YEARS])
    print("San Francisco against the USGS, %:", percent(ours_g / USGS_SAN_FRANCISCO_G - 1))

    near_g = np.column_stack([annual.sa1_g(years) for years in YEARS])
    levels_g = np.hstack([medians_g, RETROFIT * medians_g, near_g, 1.05 * near_g])
    rates = summed(annual, levels_g, np.repeat([BETA, 0], [8, 6]))
    true_loss, true_after = ((rates[:, k : k + 4] * steps).sum(axis=1) for k in (0, 4))
    true_g = near_g * 1.05 ** (
        np.log(rates[:, 8:11] * YEARS) / np.log(rates[:, 8:11] / rates[:, 11:])
    )

    pairs = rng.integers(len(bridges), size=(2, 3000))
    apart_km = np.abs(np.subtract(*annual.sites_km[pairs]))
    pairs = pairs[:, (apart_km > 20) & (apart_km < 60)]

    def regional(felt_g: np.ndarray) -> np.ndarray:
        shut = felt_g > medians_g[:, 2]
        return np.array([loss(felt_g).sum(1), (shut[:, pairs[0]] & shut[:, pairs[1]]).sum(1)])

    rate, each = zip(*((w, regional(g)) for w, g in sampled(annual, field, rng)), strict=True)
    rate, (losses, both) = np.concatenate(rate), np.hstack(each)
    true_regional, true_both = at_return_periods(losses, rate), rate @ both

    def chosen(gain: np.ndarray) -> np.ndarray:
        order = np.argsort(-gain / value)
        return order[value[order].cumsum() <= 0.1 * value.sum()]

    for size, repeats in ((40, 100), (100, 40), (200, 20), (400, 20)):
        rows = []
        for _ in range(repeats):
            drawn = pool.draw(size, rng)
            w, felt_g = drawn.weight, drawn.sa1_g * np.exp(-BETA * drawn.capacity_z)
            own, after = w @ loss(felt_g), w @ loss(felt_g / RETROFIT)
            plan, (losses, both) = chosen(own - after), regional(felt_g)
            true_gain, off = true_loss - true_after, np.abs(own / true_loss - 1)
            set_g = np.array([at_return_periods(sa1_g, w) for sa1_g in drawn.sa1_g.T[::5]])
            curves_off = np.abs(set_g / true_g[::5] - 1)
            by_curve = dict(zip(YEARS, np.percentile(curves_off, 95, axis=0), strict=True))
            by_years = at_return_periods(losses, w) / true_regional - 1
            rows.append(
                {
                    "annual loss": own.sum() / true_loss.sum() - 1,
                    "annual loss, retrofitted": after.sum() / true_after.sum() - 1,
                    "a bridge's, median": np.median(off),
                    "a bridge's, 95th percentile": np.percentile(off, 95),
                    **{f"curves, 95th percentile, {y} years": v for y, v in by_curve.items()},
                    **{f"regional loss, {y} years": by_years[k] for k, y in enumerate(YEARS)},
                    "joint closures": w @ both / true_both - 1,
                    "benefit overclaimed": (own - after)[plan].sum() / true_gain[plan].sum() - 1,
                    "plan short of the best": 1
                    - true_gain[plan].sum() / true_gain[chosen(true_gain)].sum(),
                }
            )
        errors = pd.DataFrame(rows)
        table = pd.DataFrame({"mean": errors.mean(), "rms": (errors**2).mean() ** 0.5})
        print(f"\n{size} earthquakes, {repeats} sets: errors in %\n{percent(table)}")


def percent(share):
    return (100 * share).round(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *map(int, sys.argv[2:]))
