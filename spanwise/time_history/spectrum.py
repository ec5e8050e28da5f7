"""A record file's response spectrum, as a table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise.assessment.dynamics.spectra import response_spectrum_g
from spanwise.data.problems import Findings
from spanwise.data.records import read_record

_LONGEST_PERIOD_S = 1000


def spectrum(
    record: Path | str,
    periods_s: Sequence[float] | None = None,
    damping: float = 0.05,
    *,
    component: int = 1,
    unit: str | None = None,
    dt_s: float | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Return the response spectrum of one component of a ground motion.

    Parameters
    ----------
    record : Record or path
        An AT2 file, or plain columns.
    periods_s : sequence of float, optional
        By default 0, and from 0.02 to 10.
    damping : float
        As a ratio: 0.05 is 5 %.
    component : int
        Which column of acceleration, from 1.
    unit : {"g", "m/s2", "cm/s2"}, optional
        For plain columns that state none.
    dt_s : float, optional
        The time step of columns with no time.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        ``period_s``, and the pseudo-spectral acceleration ``sa_g``.
    """
    findings = Findings() if findings is None else findings
    periods = [0, *np.geomspace(0.02, 10, 100).round(4)] if periods_s is None else list(periods_s)
    for period_s in periods:
        if not 0 <= period_s <= _LONGEST_PERIOD_S:
            fix = f"Give periods from 0 to {_LONGEST_PERIOD_S} s"
            findings.error("--periods", f"{period_s:g} is not a period", fix)
    if not 0 <= damping < 1:
        findings.error("--damping", f"cannot be {damping:g}", "Write a ratio: 0.05 is 5 %")
    findings.raise_errors()
    motion = read_record(record, findings, unit=unit, dt_s=dt_s)
    if not 1 <= component <= (count := len(motion.components_g)):
        findings.error(record, f"has no component {component}", f"Choose from 1 to {count}")
    findings.raise_errors()
    sa_g = response_spectrum_g(motion.components_g[component - 1], motion.dt_s, periods, damping)
    return pd.DataFrame({"period_s": np.array(periods, float), "sa_g": sa_g})
