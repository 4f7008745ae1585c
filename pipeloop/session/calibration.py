"""A live calibration, point by point. Every change is on the disk before it is shown. Internal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.common.errors import InputError
from analysis.common.fields import Field
from analysis.common.units import si_unit
from calibrations.judging import judge
from calibrations.procedures import PROCEDURES
from calibrations.records import CalibrationRecord, Capture, Draft
from daq.catalog import calibration_store
from daq.control.loop import CAPTURE_SECONDS
from daq.control.probing import Probe
from daq.rig.rig_file import RigFile
from daq.rig.settings import Rig
from daq.system.workspace import Workspace
from pipeloop.api.calibration import make_terms, store_bore
from pipeloop.views.display import FORMATS

BUCKET_SECONDS = 20.0


@dataclass(frozen=True)
class Subject:
    """Something on a rig that can be calibrated: a channel, or a section's bore."""

    title: str
    name: str
    procedures: tuple[str, ...]


def subjects(rig: Rig) -> list[Subject]:
    subjects = []
    for name, channel in rig.channels.items():
        fitting = [
            key for key, how in PROCEDURES.items() if not how.tolerances and how.measures in (None, channel.measures)
        ]
        usable = tuple(key for key in fitting if key != "weigh-tank" or tanks(rig))
        subjects.append(Subject(f"{name} ({channel.sensor})" if channel.sensor else name, name, usable))
    if rig.electrophoresis:
        subjects.append(Subject("Electrophoresis cell", "the cell", ("graticule", "electrode-distance")))
    return subjects + [Subject(f"Bore of {name}", name, ("bore",)) for name in rig.sections]


def dimension_name(rig: Rig, procedure: str, of: str) -> str:
    """Under which a measured length's records are kept."""
    return f"{rig.name}: {procedure.replace('-', ' ')} of {of}"


def tanks(rig: Rig) -> list[str]:
    return [name for name, channel in rig.channels.items() if channel.measures == "mass"]


class Session:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.spec, self.procedure = draft, draft.terms, PROCEDURES[draft.terms.procedure]

    @classmethod
    def begin(
        cls, file: RigFile, name: str, procedure: str, given: dict[str, float], operator: str, reference: str, tank: str
    ) -> "Session":
        rig, how = file.rig, PROCEDURES[procedure]
        if how.tolerances:
            spec = make_terms(
                dimension_name(rig, procedure, name),
                procedure,
                "length",
                "",
                operator,
                reference,
                given,
                None,
            )
        else:
            measures = rig.channels[name].measures
            unit = si_unit(measures) if rig.signal(name) else rig.raw_unit(name)
            spec = make_terms(
                rig.sensor_name(name), procedure, measures, unit, operator, reference, given, rig.full_scale(name)
            )
            spec = spec.model_copy(
                update={
                    "simulated": rig.devices[rig.channels[name].device].simulated,
                    "nominal_slope": getattr(rig.calibration(name), "slope", None),
                }
            )
        session = cls(
            Draft(rig=file.reference, channel=name, tank=tank if procedure == "weigh-tank" else None, terms=spec)
        )
        how.value({field.key: 1.0 for field in how.fields} | spec.settings)  # settings that cannot work fail now
        return session

    @property
    def live(self) -> bool:
        """Whether it reads a sensor, and so needs a recorder."""
        return not self.procedure.tolerances

    @property
    def fields(self) -> tuple[Field, ...]:
        """What is typed for each point."""
        if self.spec.procedure == "reference":
            unit = FORMATS[self.spec.measures].metric
            return (replace(self.procedure.fields[0], kind=self.spec.measures, example=f"10 {unit}"),)
        return () if self.draft.tank else self.procedure.fields

    def true_value(self, typed: Mapping[str, float]) -> float:
        return self.procedure.value({**self.spec.settings, **typed})

    def simulated_bucket(self, flow: float) -> dict[str, float]:
        """What a bucket would catch."""
        return {
            "time": BUCKET_SECONDS,
            "mass": round(flow * BUCKET_SECONDS / self.true_value({"time": 1.0, "mass": 1.0}), 3),
        }

    def capture(self, typed: Mapping[str, float], probe: Probe | None, instead_of: int | None = None) -> None:
        """Add a point. One that it is `instead_of` stays in the record, as dropped."""
        if probe and (probe.fault or math.isnan(probe.mean)):
            raise InputError(f"The point was not taken: {probe.fault or 'there are no readings'}.")
        if probe and probe.gain is not None:
            typed = {"time": CAPTURE_SECONDS, "mass": probe.gain}
        point = Capture(
            label=f"point {len(self.draft.points) + 1}",
            reading=probe.mean if probe else None,
            standard_error=probe.standard_error if probe and math.isfinite(probe.standard_error) else None,
            value=self.true_value(typed),
            inputs={**self.spec.settings, **typed},
        )
        points = list(self.draft.points)
        if instead_of is not None:
            points[instead_of] = points[instead_of].model_copy(update={"used": False})
        self._keep([*points, point])

    def toggle(self, index: int) -> None:
        """Drop a point, or bring it back."""
        points = list(self.draft.points)
        points[index] = points[index].model_copy(update={"used": not points[index].used})
        self._keep(points)

    def result(self) -> CalibrationRecord:
        return judge(self.spec, self.draft.points)

    def finish(self, reason: str, run: Path | None) -> CalibrationRecord:
        """Store the record. `reason`, if it is not empty, puts a failed one to use."""
        record = self.result().model_copy(update={"run": str(run) if run else None})
        if reason.strip() and not record.accepted:
            record = record.model_copy(update={"override": reason.strip()})
        if self.spec.procedure == "bore" and record.usable:
            store_bore(record, self.draft.rig, self.draft.channel)
        calibration_store.store(record, Workspace.current())
        self.discard()
        return record

    def discard(self) -> None:
        calibration_store.discard_draft(self.draft, Workspace.current())

    def _keep(self, points: list[Capture]) -> None:
        draft = self.draft.model_copy(update={"points": tuple(points)})
        calibration_store.save_draft(draft, Workspace.current())
        self.draft = draft
