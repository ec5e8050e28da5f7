"""Tables of ageing and traffic capacity, and the files of the worked examples."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spanwise.assessment import traffic_capacity
from spanwise.assessment import traffic_capacity as quarter_car
from spanwise.assessment.ageing import EXPOSURES, Ageing, corroded_bar, load_ageing, median_factor
from spanwise.assessment.fitting import lognormal_exceedance
from spanwise.assessment.fuzzy import load_fuzzy
from spanwise.assessment.traffic_capacity import (
    KMH_PER_M_S,
    TrafficCapacity,
    joint_speed_m_s,
    load_traffic_capacity,
    open_lane_probabilities,
    speed_share,
)
from spanwise.data.analyses import LIMIT_COLUMNS, read_joint_widths
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.read import Source, TableLike
from spanwise.runtime.files import files_to_edit


def ageing_history(
    exposure: str,
    ages_years: ArrayLike,
    medians: Sequence[float] | None = None,
    *,
    model: Ageing | None = None,
) -> pd.DataFrame:
    """Return the bar and the factor on medians at each age, and a new pier's ``medians`` aged.

    Parameters
    ----------
    exposure : str
        none, coastal, deicing or splash.
    ages_years : sequence of float
        The ages wanted.
    medians : four floats, optional
        Of the pier's curves when it is new.
    model : optional
        The model's parameters. By default, those in ``configs/``.

    Returns
    -------
    DataFrame
        A row per age.
    """
    if exposure not in EXPOSURES:
        fault = f"cannot be {exposure!r}"
        raise InputError(Problem("exposure", fault, nearest_hint(exposure, EXPOSURES)))
    ages = np.atleast_1d(np.asarray(ages_years, float))
    table = pd.DataFrame({"age_years": ages}).assign(
        **corroded_bar(np.full(len(ages), exposure), ages, model=model)._asdict(),
        median_factor=median_factor(np.full(len(ages), exposure), ages, model=model),
    )
    if medians is not None:
        for name, median in zip(LIMIT_COLUMNS, medians, strict=True):
            table[f"{name}_median"] = median * table["median_factor"]
    return table.replace(np.inf, np.nan)


def joint_speeds(widths_m: ArrayLike, *, model: TrafficCapacity | None = None) -> pd.DataFrame:
    """Return for each joint the wheel's drop, the ride at the top speed, and the control speed.

    Parameters
    ----------
    widths_m : sequence of float
        Widths of the joint.
    model : optional
        The model's parameters. By default, those in ``configs/``.

    Returns
    -------
    DataFrame
        A row per width.
    """
    model = model or load_traffic_capacity()
    widths = np.atleast_1d(np.asarray(widths_m, float))
    top_m_s = model.top_speed_kmh / KMH_PER_M_S
    rms = quarter_car.rms_acceleration_m_s2(widths, top_m_s, model.vehicle)
    feelings = ["impassable" if np.isnan(a) else traffic_capacity.comfort(a, model) for a in rms]
    return pd.DataFrame(
        {
            "width_m": widths,
            "wheel_drop_m": quarter_car.wheel_drop_m(widths, model.vehicle),
            "top_speed_rms_m_s2": rms,
            "top_speed_comfort": feelings,
            "control_speed_kmh": joint_speed_m_s(widths, model) * KMH_PER_M_S,
        }
    )


def capacity_by_state(*, model: TrafficCapacity | None = None) -> pd.DataFrame:
    """Return the shares of lanes, speed and capacity that a study takes in each damage state.

    Parameters
    ----------
    model : optional
        The model's parameters. By default, those in ``configs/``.

    Returns
    -------
    DataFrame
        A row per damage state.
    """
    model = model or load_traffic_capacity()
    lanes = open_lane_probabilities(model.lanes, model) @ np.linspace(0, 1, model.lanes + 1)
    speeds_m_s = joint_speed_m_s(model.damaged_joint_m, model)
    slowed = speed_share(model.length_m, speeds_m_s, speeds_m_s, model)
    return pd.DataFrame(
        {
            "state": range(1, 6),
            "lane_share": lanes,
            "damaged_joint_m": model.damaged_joint_m,
            "speed_share": slowed,
            "capacity_share_joint_intact": lanes,
            "capacity_share_joint_damaged": lanes * slowed,
        }
    )


def capacity_loss(
    table: TableLike,
    medians: Sequence[float],
    betas: Sequence[float] | float,
    *,
    model: TrafficCapacity | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Return the loss of traffic capacity at each intensity (Li et al., Figures 10 to 12).

    Parameters
    ----------
    table : path or DataFrame
        A row per analysis: ``im``, ``entry_joint_m`` and ``exit_joint_m``.
    medians : four floats
        Of the system's curves, from slight to complete damage.
    betas : one float or four
        Their log deviations.
    model : optional
        The model's parameters. By default, those in ``configs/``.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        A row per intensity. ``p_lanes_N`` is the chance that N lanes or more stay open.
    """
    model = model or load_traffic_capacity()
    rows = read_joint_widths(Source.of(table), findings or Findings())
    widths_m = np.ceil(rows[["entry_joint_m", "exit_joint_m"]].to_numpy() * 1000 - 1e-9) / 1000
    entry_m_s, exit_m_s = joint_speed_m_s(widths_m, model).T
    rows["speed_share"] = speed_share(model.length_m, entry_m_s, exit_m_s, model)
    by_state = open_lane_probabilities(model.lanes, model)
    results = []
    for im, shares in rows.groupby("im")["speed_share"]:
        states = -np.diff(lognormal_exceedance(im, medians, betas), prepend=1, append=0)
        moments = traffic_capacity.loss_moments(states, shares.to_numpy(), model.lanes, model)
        at_least = np.cumsum((states @ by_state)[::-1])[::-1]
        results.append(
            {"im": im, "analyses": len(shares)}
            | {name: float(value) for name, value in moments.items()}
            | {f"p_lanes_{count}": at_least[count] for count in range(1, model.lanes + 1)}
        )
    return pd.DataFrame(results)


# The files of the worked examples.


def write_worked_examples(folder: Path | str) -> list[Path]:
    """Copy the worked examples into a folder, and return their paths. Nothing is overwritten.

    Parameters
    ----------
    folder : path
        Where to write. It is made if it is missing.

    Returns
    -------
    list of Path
        The files that were written.
    """
    shipped = files("spanwise.data").joinpath("worked").iterdir()
    copies = {Path(folder, file.name): file.read_bytes() for file in shipped if file.is_file()}
    with files_to_edit(Path(folder)) as stage:
        for path, content in copies.items():
            (stage / path.name).write_bytes(content)
    return sorted(copies)


def load_model(
    name: Literal["ageing", "fuzzy", "traffic_capacity"],
    overrides: Mapping[str, Any] | None = None,
    file: Path | str = "overrides",
) -> Any:
    """Return a method's parameters, to pass to its functions as ``model``.

    Parameters
    ----------
    name : {"ageing", "fuzzy", "traffic_capacity"}
        The method, whose defaults are in the file of that name in ``configs/``.
    overrides : mapping, optional
        Values in place of the defaults, laid out as in that file.
    file : path
        What an error in them names as their source.

    Returns
    -------
    Ageing, Fuzzy or TrafficCapacity
        The checked parameters.
    """
    loaders = {
        "ageing": load_ageing,
        "fuzzy": load_fuzzy,
        "traffic_capacity": load_traffic_capacity,
    }
    return loaders[name](overrides, file)
