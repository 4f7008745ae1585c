"""What a viscometer sweep or an electrophoresis session starts from. Internal."""

import math
from collections.abc import Mapping
from dataclasses import replace

from analysis.bench import electrophoresis
from analysis.common.errors import InputError
from analysis.common.fields import Field
from analysis.rheology.couette import Annulus
from daq.catalog import calibration_store
from daq.catalog.sample_store import ViscometerPart, ViscometerParts
from daq.data.records import CellInfo, ViscometerInfo
from daq.rig.settings import Rig
from daq.system.workspace import Workspace
from pipeloop.session.calibration import dimension_name

RPM = math.pi / 30
PER_LEVEL = Field("per_level", "Timings at each level", "number", 1, 1000, "10", default=10)
DIVISIONS = replace(electrophoresis.DIVISIONS, low=0.1, default=8)
_CURRENT = Field("current", "Current", "current", 0.0, 10.0, "1.2 mA", optional=True)


def viscometer_info(
    rig: Rig, head: str, sensor: str, values: Mapping[str, float], speeds: tuple[float, float]
) -> ViscometerInfo:
    """For a sweep up and down between two speeds in rpm. The parts are stored as they stand, as confirmed."""
    assert rig.viscometer
    workspace, dimensions = (
        Workspace.current(),
        {key: value for key, value in values.items() if key != "full_scale_torque"},
    )
    if not (head.strip() and sensor.strip()):
        raise InputError("Name the head and the sensor.")
    Annulus(values["bob_radius"], values["cup_radius"])
    parts = ViscometerParts.load(workspace)
    if not rig.simulated:
        parts.heads[head] = ViscometerPart(values={"full_scale_torque": values["full_scale_torque"]}, confirmed=True)
        parts.sensors[sensor] = ViscometerPart(values=dimensions, confirmed=True)
        parts.save(workspace)
    record = None if rig.simulated else calibration_store.history(head, workspace).current("torque")
    up = [step * RPM for step in sorted(rig.viscometer.steps) if min(speeds) <= step <= max(speeds)]
    return ViscometerInfo(
        head=head,
        sensor=sensor,
        head_calibration=record.calibration()
        if record and not calibration_store.misfit(record, "torque", "1", False)
        else None,
        other_heads={name: piece.values["full_scale_torque"] for name, piece in parts.heads.items() if name != head},
        speeds=(*up, *up[-2::-1]),
        channels={role: name for role in rig.viscometer.roles if (name := getattr(rig.viscometer, role))},
        draw=None,
        **values,
    )


def typed_for_timings(measured: Mapping[str, object]) -> list[Field]:
    """What the operator must type, given the roles that channels fill."""
    conditions = electrophoresis.VOLTAGE, _CURRENT, electrophoresis.TEMPERATURE
    return [DIVISIONS, *(field for field in conditions if not measured.get(field.key))]


def cell_lengths(rig: Rig) -> tuple[dict[str, float | None], dict[str, tuple[str, float]]]:
    """The division and the electrode distance; and for those that come from a record, its id and relative error."""
    lengths, records = {}, {}
    for key, procedure in (("division", "graticule"), ("electrode_distance", "electrode-distance")):
        record = calibration_store.history(dimension_name(rig, procedure, "the cell"), Workspace.current()).current()
        lengths[key] = getattr(rig.electrophoresis, key)
        if record and (length := record.dimension):
            lengths[key], records[key] = length.value, (record.id, length.high / length.value - 1)
    return lengths, records


def cell_info(rig: Rig, typed: Mapping[str, float], sign: int) -> CellInfo:
    cell, (lengths, records) = rig.electrophoresis, cell_lengths(rig)
    assert cell
    if "voltage" in typed:
        electrophoresis.check_voltage(typed["voltage"])
    used = {
        key: record for key, record in records.items() if math.isclose(typed[key], lengths[key] or 0.0, rel_tol=1e-5)
    }
    fraction = electrophoresis.stationary_level(cell.width / cell.depth if cell.width and cell.depth else None)
    near, far = (
        f"the {name} stationary level"
        + (f", {1e3 * part * cell.depth:.3f} mm from the near wall" if cell.depth else "")
        for name, part in (("near", fraction), ("far", 1 - fraction))
    )
    error = math.hypot(*(fraction for _, fraction in used.values()))
    return CellInfo(
        quantities={"temperature": 25.0, **typed, "sign": sign, "relative_error": error},
        records={key: record[0] for key, record in used.items()},
        levels=(near, far),
        channels={role: name for role in cell.roles if (name := getattr(cell, role))},
    )
