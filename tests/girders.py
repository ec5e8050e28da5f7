"""Small made-up bridges and motions for the time-history tests."""

import copy
import importlib.util

import numpy as np
import pytest

from spanwise.assessment.dynamics.motions import Motion
from spanwise.assessment.dynamics.structure import Structure

G = 9.80665
needs_opensees = pytest.mark.skipif(
    importlib.util.find_spec("openseespy") is None, reason="needs the opensees extra"
)

PIERS = {
    **{"height_m": 8, "diameter_m": 1.5, "concrete_mpa": 32.4, "bars": 32, "bar_mm": 32},
    **{"hoop_mm": 12, "hoop_spacing_mm": 100, "cover_mm": 55},
}
PLATE = {"type": "plate", "count": 4, "width_mm": 400, "rubber_mm": 60}
SPAN_T = 300
# One span on rigid abutments, with nothing to hit: a mass on its bearings.
SPAN = {
    "deck": {"spans_m": [20], "continuous": True, "width_m": 10, "depth_m": 1, "mass_t_m": 15},
    "bearings": PLATE,
    "abutments": {"piles_kn": 1e7, "piles_kn_m": 1e9, "mass_t": 1},
    "joints": {"gap_mm": 3000},
}


def content(base=SPAN, **changes):
    """Return a bridge's tables with some keys changed. Bearings are replaced whole."""
    result = copy.deepcopy(base)
    for name, value in changes.items():
        merge = isinstance(value, dict) and name in result and name != "bearings"
        result[name] = result[name] | value if merge else value
    return result


def girder(**changes):
    return Structure.model_validate(content(**changes))


def motion(*rows_g, dt_s=0.01):
    rows = np.zeros((3, max(np.size(row) for row in rows_g)))
    for axis, row in enumerate(rows_g):
        rows[axis] = row
    return Motion("made up", dt_s, rows)


def chirp_g(peak_g, seconds=4.0, phase=0.0):
    """A sweep from 0.5 to 4 Hz, in steps of 0.01 s."""
    t = np.arange(0, seconds, 0.01)
    sweep = np.sin(2 * np.pi * (0.5 * t + 1.75 * t**2 / seconds) + phase)
    return peak_g * sweep * np.sin(np.pi * t / seconds)


def push_g(peak_g, seconds=6.0):
    """A force that comes on so smoothly that the bridge is all but static."""
    return (
        -peak_g * np.sin(np.minimum(np.arange(0, seconds + 2, 0.01) / seconds, 1) * np.pi / 2) ** 2
    )


def unit(run, component, name="support 0"):
    (row,) = (r for r in run.demands if (r["component"], r["unit"]) == (component, name))
    return row
