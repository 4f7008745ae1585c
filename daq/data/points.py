"""From a window of samples to a point, and to a verdict on whether the flow was steady."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common import averaging, water
from analysis.common.conditions import CONDITIONS
from analysis.common.least_squares import student_t
from analysis.common.quantities import Floats
from analysis.pipe_flow import section
from daq.data.readings import UNCALIBRATED_RANGE
from daq.data.records import Header, Mean, Point, SampleInfo, SectionInfo, SectionPoint
from daq.data.signals.judge import SignalJudge
from daq.data.signals.scene import AT_REST
from daq.data.signals.verdicts import GAP, Verdict

DENSITY_TOLERANCE = 0.02
DENSITY_WARNING = "the legs give a density of"
METER_WARNING = "the meter gives a density of"


@dataclass(frozen=True)
class _ChannelMean:
    """A channel over the window. `damping` is its response time, as a fraction of that."""

    name: str
    batches: Floats
    average: averaging.Average
    verdict: Verdict
    raw: float
    extrapolated: bool
    spikes: int
    ripple: float
    resolution: float
    damping: float

    @property
    def trouble(self) -> str | None:
        """Why it is not to be relied on. A reading of exactly zero is right at rest, so that is for its section."""
        return None if self.verdict.usable or self.verdict.state == "cut off" else self.described

    @property
    def described(self) -> str:
        return f"{self.name} {self.verdict.reason}"


class AveragingWindow:
    """The samples with start < time ≤ end, as the `judge` finds them.

    With `ends`, each device's window is moved to end at its own time there. A device that has none has no samples.
    """

    def __init__(
        self, header: Header, judge: SignalJudge, start: float, end: float, ends: Mapping[str, float] | None = None
    ) -> None:
        self._header, self._start, self._end = header, start, end
        self._signals = {}
        for name, channel in header.channels.items():
            if ends is None:
                span = start, end
            elif channel.device in ends:
                span = ends[channel.device] - (end - start), ends[channel.device]
            else:
                span = end, end
            self._signals[name] = _average(name, judge, *span)

    def point(
        self, number: int, sweep: int, shear_time: float, pump_speed: float | None, off_target: str | None = None
    ) -> Point:
        """`off_target` says how it missed the velocity that was asked for, which the samples alone cannot."""
        sections = {name: self.section(name) for name in self._header.sections}
        if unsteady := self.verdict() or off_target:
            sections = {
                name: part.model_copy(update={"fault": part.fault or f"not steady: {unsteady}"})
                for name, part in sections.items()
            }
        return Point(
            number=number,
            start=self._start,
            end=self._end,
            sweep=sweep,
            shear_time=shear_time,
            steady=unsteady is None,
            pump_speed=pump_speed,
            off_target=off_target,
            channels={name: _channel_mean(signal) for name, signal in self._signals.items()},
            sections=sections,
            states={name: signal.verdict.state for name, signal in self._signals.items()},
        )

    def average(self, name: str) -> averaging.Average:
        return self._signals[name].average

    def state(self, name: str) -> Verdict:
        return self._signals[name].verdict

    def resolution(self, name: str) -> float:
        return self._signals[name].resolution

    def trouble(self, name: str) -> str | None:
        return self._signals[name].trouble

    def error(self, name: str) -> float:
        """The error of the instrument, its counts and its calibration. A flow meter's is found with its section."""
        of_channel = self._header.channels[name].error_at(self.average(name).mean)
        return math.hypot(of_channel, self._count_error(name), self._calibration_uncertainty(name))

    def means(self, roles: Mapping[str, str]) -> dict[str, float]:
        """By role, for those of its channels that are sound."""
        means = {role: self.average(name).mean for role, name in roles.items() if not self.trouble(name)}
        return {role: mean for role, mean in means.items() if math.isfinite(mean)}

    def settled(self, name: str) -> bool:
        """Whether a channel of unknown range holds still."""
        return averaging.is_constant(self._signals[name].batches)

    def holds_still(self, name: str, tolerance: float) -> bool:
        """Whether a channel stays within `tolerance`, one count, or its own noise."""
        signal = self._signals[name]
        return averaging.has_settled(signal.batches, max(tolerance, 1.1 * signal.resolution))

    def waiting_is_useless(self) -> bool:
        """Whether all that keeps it from being steady is an instrument that waiting will not mend."""
        spoilt = []
        for info in self._header.sections.values():
            flow, cells = self._instruments(info)
            states = {each.verdict.state for each in (flow, *cells)}
            if _fault(flow, cells, info) and not states & {"faulty", "stale"}:
                spoilt.append(info)
            elif self._why_section_unsteady(info):
                return False
        return bool(spoilt)

    def raw_mean(self, name: str) -> float:
        return self._signals[name].raw

    def verdict(self) -> str | None:
        """Why a point over this window would be unfit for use."""
        seconds = self._end - self._start
        return (
            f"averaged for only {seconds:.0f} s"
            if seconds < self._header.averaging.window - 1e-6
            else self.why_unsteady()
        )

    def _count_error(self, name: str) -> float:
        """Half a count for its rounding, and as much again for a zero's. A damped reading may be a count behind too."""
        channel = self._header.channels[name]
        counts = (1.0 if channel.measures == "pressure" else 0.5) + (1.0 if channel.response_time else 0.0)
        return counts * self._signals[name].resolution

    def _calibration_uncertainty(self, name: str) -> float:
        """What its calibration leaves open."""
        calibration, mean = self._header.channels[name].calibration, self.average(name).mean
        return calibration.uncertainty(mean) if calibration and math.isfinite(mean) else 0.0

    def why_unsteady(self) -> str | None:
        """None if all that a point rests on is sound, free of drift, and quiet."""
        if not self._header.sections:
            return self._why_channels_unsteady()
        return next(filter(None, map(self._why_section_unsteady, self._header.sections.values())), None)

    def _why_section_unsteady(self, info: SectionInfo) -> str | None:
        flow, cells = self._instruments(info)
        if fault := _fault(flow, cells, info):
            return fault
        limit = self._header.averaging.max_temperature_drift
        if info.temperature and abs(drift := self.average(info.temperature).drift) > limit:
            return f"the temperature is {'rising' if drift > 0 else 'falling'} by {abs(drift):.1f} K"
        return (
            self._why_moving("the flow", flow.average, max(self._flow_error(flow, info), _one_step([flow])))
            or self._why_moving(
                "the pressure drop", _friction(cells), max(self._friction_error(cells), _one_step(cells))
            )
            or next((each.described for each in (flow, *cells) if each.verdict.state == "settling"), None)
        )

    def _why_channels_unsteady(self) -> str | None:
        """For a rig with no section."""
        signals = self._signals.values()
        reasons = [each.described for each in signals if each.verdict is GAP or each.verdict.state == "frozen"]
        reasons += filter(None, (self._why_moving(each.name, each.average, self.error(each.name)) for each in signals))
        reasons += [each.described for each in signals if each.verdict.state == "settling"]
        return reasons[0] if reasons else None

    def _why_moving(self, what: str, average: averaging.Average, resolution: float) -> str | None:
        limits = self._header.averaging
        why = averaging.why_unsteady(average, limits.max_drift, limits.max_scatter, resolution)
        return why and f"{what} {why}"

    def section(self, name: str) -> SectionPoint:
        info, sample = self._header.sections[name], self._header.sample
        flow, cells = self._instruments(info)
        friction = _friction(cells)
        warnings = [f"{s.name} is outside its calibrated range" for s in (flow, *cells) if s.extrapolated]
        for unused in (self._signals[each] for each in (*info.flow, *info.cells)):
            if unused.verdict.state == "frozen" and not any(unused is each for each in (flow, *cells)):
                warnings.append(f"{unused.name} has frozen, and is not used")
        temperature = sample.temperature
        if info.temperature:
            temperature = _number(self.average(info.temperature).mean)
            warnings += [trouble] if (trouble := self.trouble(info.temperature)) else []
        density, expected = None, expected_density(sample, temperature)
        metered_density, doubts = self._metered_density(info.density, expected) if info.density else (None, [])
        warnings += doubts
        if len(cells) == 2:
            up, down = (cell.average.mean for cell in cells)
            density = _number(section.density_from_legs(up, down, info.line_density, info.tap_spacing))
            warnings += density_warnings(density, metered_density or expected, self._friction_error(cells), info)
        bore = info.diameter_uncertainty / info.diameter
        metered = _fraction(self._flow_error(flow, info), flow.average.mean)
        gauged = math.hypot(
            _fraction(self._friction_error(cells), friction.mean), info.tap_spacing_uncertainty / info.tap_spacing
        )
        per_flow = section.velocity(1.0, info.diameter)
        return SectionPoint(
            velocity=_mean(flow.average, per_flow, metered, 2 * bore),
            nominal_rate=_mean(flow.average, 8 * per_flow / info.diameter, metered, 3 * bore),
            pressure_gradient=_mean(friction, 1 / info.tap_spacing, gauged),
            wall_stress=_mean(friction, info.diameter / (4 * info.tap_spacing), gauged, bore),
            temperature=temperature,
            density=density,
            metered_density=metered_density,
            channels=tuple(signal.name for signal in (flow, *cells)),
            bore_error=bore,
            flow_error=metered,
            gradient_error=gauged,
            fault=_fault(flow, cells, info),
            warnings=tuple(warnings),
        )

    def _metered_density(self, name: str, expected: float | None) -> tuple[float | None, list[str]]:
        """A density meter's mean, if it can be used, and any warning."""
        density, possible = self.average(name).mean, CONDITIONS["density"]
        if trouble := self.trouble(name):
            return None, [trouble]
        if not possible.low <= density <= possible.high:
            return None, [f"{name} reads {density:.4g} kg/m³, which no liquid has: look for air in the meter"]
        if expected and abs(density - expected) > DENSITY_TOLERANCE * expected:
            return density, [
                f"{METER_WARNING} {density:.0f} kg/m³, not {expected:.0f}: look for air, or settled solids"
            ]
        return density, []

    def _instruments(self, info: SectionInfo) -> tuple[_ChannelMean, list[_ChannelMean]]:
        return self._smallest_in_range(info.flow), [self._smallest_in_range(names) for names in info.legs.values()]

    def _smallest_in_range(self, names: Sequence[str]) -> _ChannelMean:
        ranked = [self._signals[n] for n in sorted(names, key=lambda n: self._header.channels[n].full_scale or 0.0)]
        usable = [signal for signal in ranked if signal.verdict.usable]
        cut_off = [signal for signal in ranked if signal.verdict.state == "cut off"]
        candidates = usable or cut_off or ranked[-1:]
        return next((signal for signal in candidates if not signal.extrapolated), candidates[0])

    def _flow_error(self, flow: _ChannelMean, info: SectionInfo) -> float:
        per_flow = section.velocity(1.0, info.diameter)
        accuracy = self._header.channels[flow.name].accuracy
        of_meter = section.flow_meter_error(accuracy, flow.average.mean * per_flow) / per_flow
        return math.hypot(of_meter, self._count_error(flow.name), self._calibration_uncertainty(flow.name))

    def _friction_error(self, cells: Sequence[_ChannelMean]) -> float:
        return math.hypot(*(self.error(cell.name) for cell in cells)) / len(cells)


def _average(name: str, judge: SignalJudge, start: float, end: float) -> _ChannelMean:
    samples = judge.samples(name, start, end)
    series = samples.series
    batches = averaging.batch_means(series.time, samples.values, start, end)
    damping = (samples.channel.response_time or 0.0) / (end - start) if end > start else 0.0
    raws = series.raw[~samples.spikes & np.isfinite(series.raw)]
    return _ChannelMean(
        name=name,
        batches=batches,
        average=averaging.average(batches, damping),
        verdict=judge.over(name, samples, start, end),
        raw=float(raws.mean()) if raws.size else math.nan,
        extrapolated=bool(np.count_nonzero(series.flags == UNCALIBRATED_RANGE) > series.flags.size / 2),
        spikes=samples.spike_count,
        ripple=averaging.ripple(samples.values),
        resolution=samples.resolution,
        damping=damping,
    )


def _fault(flow: _ChannelMean, cells: Sequence[_ChannelMean], info: SectionInfo) -> str | None:
    """Why a section's instruments make its point unfit for use."""
    signals = (flow, *cells)
    if trouble := next((signal.trouble for signal in signals if signal.trouble), None):
        return trouble
    if abs(section.velocity(flow.average.mean, info.diameter)) > AT_REST:
        return next((signal.described for signal in signals if signal.verdict.state == "cut off"), None)
    return None


def _one_step(signals: Sequence[_ChannelMean]) -> float:
    """The drift that a step of one count in mid-window looks like."""
    return 1.6 * max(signal.resolution for signal in signals)


def _channel_mean(signal: _ChannelMean) -> Mean | None:
    details = {"spikes": signal.spikes, "ripple": signal.ripple, "resolution": signal.resolution}
    mean = _mean(signal.average)
    return mean and mean.model_copy(update=details)


def density_warnings(measured: float | None, expected: float | None, error: float, info: SectionInfo) -> list[str]:
    """A warning if the legs' density is not the sample's. `error` is that of their mean pressure drop, in Pa."""
    uncertainty = section.density_from_legs(2 * error, 0.0, 0.0, info.tap_spacing)
    if not (measured and expected and abs(measured - expected) > DENSITY_TOLERANCE * expected + uncertainty):
        return []
    remedy = "look for air or solids in a pressure line, or zero the cells"
    return [f"{DENSITY_WARNING} {measured:.0f} kg/m³, not {expected:.0f}: {remedy}"]


def expected_density(sample: SampleInfo, temperature: float | None) -> float | None:
    """The density of what is in the loop, as far as it is known."""
    if sample.water:
        return water.density(round(temperature, 1) if temperature and water.is_liquid(temperature) else 20.0)
    return sample.density


def _friction(cells: Sequence[_ChannelMean]) -> averaging.Average:
    """The legs' mean, in which their heads cancel. It is taken batch by batch, as the legs share their noise."""
    return averaging.average(np.mean([cell.batches for cell in cells], axis=0), max(cell.damping for cell in cells))


def _mean(summary: averaging.Average, factor: float = 1.0, *fractions: float) -> Mean | None:
    """`summary` times `factor`, its scatter and the relative errors `fractions` adding in squares."""
    if not math.isfinite(value := summary.mean * factor):
        return None
    error = _number(summary.standard_error * factor)
    scatter = student_t(summary.batches - 1) * error if error else 0.0
    uncertainty = math.hypot(scatter, *(value * fraction for fraction in fractions)) if fractions else None
    return Mean(value=value, standard_error=error, uncertainty=uncertainty)


def _fraction(error: float, value: float) -> float:
    return min(error / abs(value), 1e6) if value and math.isfinite(error / value) else 0.0


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
