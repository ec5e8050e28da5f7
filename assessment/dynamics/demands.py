"""The demands of Table 4.3.1, from the histories that a run recorded."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spanwise.assessment.dynamics.components import shear_law
from spanwise.assessment.dynamics.model import Line, Model
from spanwise.assessment.dynamics.motions import Array
from spanwise.assessment.dynamics.structure import CONFIG

Row = dict[str, Any]


@dataclass(frozen=True)
class Histories:
    """Each recorded quantity by its node or element, with a row for each instant."""

    nodes: dict[int, Array]
    """Three displacements from the ground, and three rotations."""
    shifts: dict[int, Array]
    forces: dict[int, Array]
    """A bearing's deformation and force: vertical, along the bridge, across it, and the rest."""
    feet: dict[int, Array]
    """Axial strain and two curvatures at a column's foot."""


def _length(vectors: Array) -> Array:
    return np.asarray(np.hypot(vectors[:, 0], vectors[:, 1]))


def _peak_and_residual_mm(vectors_m: Array) -> Row:
    length_mm = 1000 * _length(vectors_m)
    return {"peak_mm": length_mm.max(), "residual_mm": length_mm[-1]}


def demands(model: Model, histories: Histories) -> list[Row]:
    """Return a row for each unit, in the columns of a study's responses. Residuals are the last."""
    rows = [*_piers(model, histories), *_abutments(model, histories)]
    for line in model.lines:
        shift_m, force_kn = (h[line.element][:, 1:3] for h in (histories.shifts, histories.forces))
        rows.append(_bearing(line, shift_m, force_kn, model.structure.seat_extension_mm))
        if keys := line.seat.shear_keys:
            past_gap_mm = (
                1000 * np.abs(shift_m[:, 1]).max() - keys.gap_mm * model.factors["key_gap"]
            )
            rows.append(
                {"component": "shear_key", "unit": line.name, "peak_mm": max(past_gap_mm, 0)}
            )
    joints = model.structure.joints
    for station, before, after in model.joints:
        apart_mm = 1000 * (histories.nodes[after] - histories.nodes[before])[:, :2]
        rows.append(
            {
                "component": "joint",
                "unit": f"support {station.number}",
                "peak_mm": np.abs(apart_mm).max(),  # Along or across (commentary, Table 4-1).
                "allowable_mm": joints.allowable_mm or joints.gap_mm,
                "residual_opening_mm": apart_mm[-1, 0],
            }
        )
    return rows


def _piers(model: Model, histories: Histories) -> Iterator[Row]:
    for station, bent, built in model.piers:
        top, base = histories.nodes[built.top], histories.nodes[built.base]
        lean, tilt = (np.c_[node[:, 4], -node[:, 3]] for node in (top, base))
        # Drift is the columns' own: the cap's depth and the pile cap's sway and tilt are taken out.
        sway_m = top[:, :2] - lean * bent.piers.cap_depth_m - base[:, :2] - tilt * bent.height_m
        drift_pct = 100 * _length(sway_m) / bent.height_m
        unit = f"support {station.number}"
        yield {
            "component": "pier",
            "unit": unit,
            "peak_drift_pct": drift_pct.max(),
            "residual_drift_pct": drift_pct[-1],
            "curvature_per_m": max(_length(histories.feet[c][:, 1:3]).max() for c in built.columns),
        }
        if piles := station.foundations:
            row = {"component": "foundation", "unit": unit, **_peak_and_residual_mm(base)}
            if piles.horizontal_yield_kn is None:  # An elastic spring's zero would be no finding.
                del row["residual_mm"]
            if piles.rocking_yield_knm:
                row["residual_rotation_rad"] = _length(tilt)[-1]
            yield row


def _abutments(model: Model, histories: Histories) -> Iterator[Row]:
    ratio = model.structure.abutments.settlement_ratio
    for station, built in model.abutments:
        movement_mm = 1000 * np.abs(histories.nodes[built.top][:, 0]).max()
        row = {"component": "abutment", "unit": f"support {station.number}"}
        yield (
            row
            | {"movement_mm": movement_mm}
            | ({"settlement_mm": ratio * movement_mm} if ratio else {})
        )


def _bearing(line: Line, shift_m: Array, force_kn: Array, extension_mm: float) -> Row:
    """Area is lost as the bearing runs past the edge of its plate, in proportion to its width."""
    own = line.seat.bearings
    row: Row = {
        "component": "bearing",
        "unit": line.name,
        "bearing_type": own.type,
        "span": " ".join(map(str, line.spans)),
        "width_mm": own.width_mm,
        **_peak_and_residual_mm(shift_m),
    }
    travel_mm, width_mm = row["peak_mm"], own.width_mm
    if own.type == "fixed":
        # Damage starts when the ring breaks, however wide the seat.
        edge_mm = CONFIG["slider"]["ring_break_mm"]
        width_mm = width_mm + extension_mm
    elif own.type == "isolation":
        row["rubber_mm"] = own.rubber_mm
        if own.edge_mm is None:
            return row
        edge_mm = own.edge_mm + extension_mm
    else:
        # Only slip moves it on its plate: the rubber's own shear does not.
        slip = _peak_and_residual_mm(shift_m - force_kn / shear_law(line.seat).stiffness_kn_m)
        travel_mm, row["residual_mm"] = slip["peak_mm"], slip["residual_mm"]
        edge_mm = row["gap_mm"] = own.edge_mm + extension_mm
    return row | {"area_loss_pct": 100 * min(max((travel_mm - edge_mm) / width_mm, 0), 1)}
