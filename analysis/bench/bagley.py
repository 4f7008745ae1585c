"""Bagley's correction: the wall stress in tubes of one bore and several lengths, without the losses at their ends."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common.errors import InputError, Message
from analysis.common.least_squares import student_t
from analysis.common.quantities import Estimate, Floats
from analysis.common.results import Result

ALIKE = 0.02  # bores, lengths or flows within this fraction are one


@dataclass(frozen=True)
class BagleyPoint:
    """One flow in one bore, in SI. `end_pressure` is the loss at the ends, and `end_length` the same in bores of tube.

    Two lengths leave no scatter, so their intervals are infinite.
    """

    diameter: float
    velocity: float
    nominal_rate: float
    pressure_gradient: float
    wall_stress: Estimate
    end_pressure: Estimate
    end_length: float


@dataclass(frozen=True)
class Bagley(Result):
    """A flow curve without its tubes' end losses.

    Attributes
    ----------
    points : tuple of BagleyPoint
        For each bore, the flows that two lengths or more have in common.
    warnings : tuple of Message
        What was left out, and what is doubtful.
    """

    points: tuple[BagleyPoint, ...]
    warnings: tuple[Message, ...]

    TABLE = "points"


def bagley(rows: Sequence[Mapping[str, float]]) -> Bagley:
    """Fit ΔP = ΔPend + 4τw L/D at each flow. A tube that was not run at that very flow is interpolated."""
    if not all("flow" in row or "velocity" in row for row in rows):
        raise InputError("Every row needs a flow or a velocity.")
    speeds = [row.get("velocity") or row["flow"] / (math.pi / 4 * row["diameter"] ** 2) for row in rows]
    table = np.array([[r["diameter"], r["length"], v, r["pressure_drop"]] for r, v in zip(rows, speeds, strict=True)])
    points, warnings = list[BagleyPoint](), list[Message]()
    for bore in _groups(table.reshape(-1, 4), 0):
        diameter, tubes = float(bore[:, 0].mean()), _groups(bore, 1)
        flows = [float(np.mean(group[:, 2])) for group in _groups(bore, 2)]
        in_bore = [point for velocity in flows if (point := _at_flow(tubes, diameter, velocity))]
        if len(in_bore) < len(flows):
            text = (
                f"In the {1e3 * diameter:.3g} mm bore, {len(flows) - len(in_bore)} of the {len(flows)} flows are "
                "left out: only one length reached them, or the longer tube took no more pressure."
            )
            warnings.append(Message(text, "left_out"))
        points += in_bore
    if not points:
        raise InputError(
            "Bagley's correction needs tubes of one bore and two lengths or more, at the same flows, and the longer "
            "must take more pressure.",
            code="few_points",
        )
    if np.median([point.end_length for point in points]) < -1:
        text = "The end loss comes out negative. Check the zero of the pressure, and whether the sample changed."
        warnings.append(Message(text, "negative_end_loss"))
    return Bagley(tuple(points), tuple(warnings))


def _groups(table: Floats, column: int) -> list[Floats]:
    """The rows whose values in this column are alike, in rising order."""
    groups: list[list[Floats]] = []
    for row in table[np.argsort(table[:, column], kind="stable")]:
        if not groups or row[column] > (1 + ALIKE) * groups[-1][0][column]:
            groups.append([])
        groups[-1].append(row)
    return [np.array(group) for group in groups]


def _at_flow(tubes: Sequence[Floats], diameter: float, velocity: float) -> BagleyPoint | None:
    pairs = []
    for tube in tubes:
        x, y = np.array([np.log(group[:, 2:]).mean(axis=0) for group in _groups(tube, 2)]).T
        if x[0] - ALIKE <= math.log(velocity) <= x[-1] + ALIKE:
            pairs.append((tube[:, 1].mean(), math.exp(np.interp(math.log(velocity), x, y))))
    if (count := len(pairs)) < 2:
        return None
    length, drop = np.array(pairs).T
    slope, end = np.polyfit(length, drop, 1).tolist()
    if slope <= 0:
        return None
    error = math.inf
    if count > 2:
        scatter = np.sum((drop - end - slope * length) ** 2) / (count - 2)
        error = student_t(count - 2) * math.sqrt(scatter / (count * length.var()))
    stress = Estimate.around(slope, error).scaled(diameter / 4)
    ends = Estimate.around(end, error * math.sqrt(np.mean(length**2)))
    return BagleyPoint(diameter, velocity, 8 * velocity / diameter, slope, stress, ends, end / (slope * diameter))
