"""From a window of samples to a point, and to a verdict on whether the flow was steady."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common import averaging, water
from analysis.common.conditions import CONDITIONS
from analysis.common.least_squares import student_t
from analysis.common.quantities import Floats, Mask
from analysis.pipe_flow import section
from daq.data.buffer import Series
from daq.data.readings import FAULT, SATURATED, SUSTAINED, UNCALIBRATED_RANGE
from daq.data.records import ChannelInfo, Gap, Header, Mean, Point, SampleInfo, SectionInfo, SectionPoint

DENSITY_TOLERANCE = 0.02
DENSITY_WARNING = "the legs give a density of"
METER_WARNING = "the meter gives a density of"
MOST_CLIPPED = 0.01  # of a window's samples


@dataclass(frozen=True)
class _ChannelMean:
    """A channel over the window. `trouble` says why it is not to be relied on."""

    name: str
    batches: Floats
    average: averaging.Average
    trouble: str | None
    raw: float
    extrapolated: bool
    spikes: int
    ripple: float


class AveragingWindow:
    """The samples with start < time ≤ end. `series` fetches a channel's."""

    def __init__(
        self,
        header: Header,
        series: Callable[[str, float, float], Series],
        gaps: Sequence[Gap],
        start: float,
        end: float,
    ) -> None:
        self._header, self._start, self._end = header, start, end
        self._silent = {gap.device for gap in gaps if gap.end is None or (gap.start < end and gap.end > start)}
        self._signals = {name: self._signal(name, series(name, start, end)) for name in header.channels}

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
        )

    def average(self, name: str) -> averaging.Average:
        return self._signals[name].average

    def trouble(self, name: str) -> str | None:
        return self._signals[name].trouble

    def error(self, name: str) -> float:
        """The error of the instrument and its calibration here. A flow meter's is worked out with its section."""
        channel = self._header.channels[name]
        return math.hypot(
            channel.accuracy * (channel.full_scale or abs(self.average(name).mean)), self._calibration_uncertainty(name)
        )

    def means(self, roles: Mapping[str, str]) -> dict[str, float]:
        """By role, for those of its channels that are sound."""
        found = {role: self.average(name).mean for role, name in roles.items() if not self.trouble(name)}
        return {role: mean for role, mean in found.items() if math.isfinite(mean)}

    def settled(self, name: str) -> bool:
        return averaging.has_settled(self._signals[name].batches)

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

    def _calibration_uncertainty(self, name: str) -> float:
        """What its calibration leaves open."""
        calibration, mean = self._header.channels[name].calibration, self.average(name).mean
        return calibration.uncertainty(mean) if calibration and math.isfinite(mean) else 0.0

    def why_unsteady(self) -> str | None:
        """None if all that a point rests on is sound, free of drift, and quiet."""
        limits = self._header.averaging
        checks: list[tuple[str, averaging.Average, float]] = []
        for info in self._header.sections.values():
            flow, cells = self._instruments(info)
            if trouble := next((signal.trouble for signal in (flow, *cells) if signal.trouble), None):
                return trouble
            checks.append(("the flow", flow.average, self._flow_error(flow, info)))
            checks.append(("the pressure drop", _friction(cells), self._friction_error(cells)))
            if info.temperature and abs(drift := self.average(info.temperature).drift) > limits.max_temperature_drift:
                return f"the temperature is {'rising' if drift > 0 else 'falling'} by {abs(drift):.1f} K"
        if not self._header.sections:
            if silent := next((n for n, c in self._header.channels.items() if c.device in self._silent), None):
                return self.trouble(silent)
            checks = [(name, self.average(name), self.error(name)) for name in self._signals]
        for what, found, resolution in checks:
            if why := averaging.why_unsteady(found, limits.max_drift, limits.max_scatter, resolution):
                return f"{what} {why}"
        return None

    def section(self, name: str) -> SectionPoint:
        info, sample = self._header.sections[name], self._header.sample
        flow, cells = self._instruments(info)
        friction = _friction(cells)
        warnings = [f"{s.name} is outside its calibrated range" for s in (flow, *cells) if s.extrapolated]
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
            fault=next((signal.trouble for signal in (flow, *cells) if signal.trouble), None),
            warnings=tuple(warnings),
        )

    def _metered_density(self, name: str, expected: float | None) -> tuple[float | None, list[str]]:
        """A density meter's mean, if it can be used, and any warning."""
        found, possible = self.average(name).mean, CONDITIONS["density"]
        if trouble := self.trouble(name):
            return None, [trouble]
        if not possible.low <= found <= possible.high:
            return None, [f"{name} reads {found:.4g} kg/m³, which no liquid has: look for air in the meter"]
        if expected and abs(found - expected) > DENSITY_TOLERANCE * expected:
            return found, [f"{METER_WARNING} {found:.0f} kg/m³, not {expected:.0f}: look for air, or settled solids"]
        return found, []

    def _signal(self, name: str, series: Series) -> _ChannelMean:
        channel = self._header.channels[name]
        spikes = spikes_in(series.value, channel)
        values = np.where(spikes, np.nan, series.value) if spikes.any() else series.value
        batches = averaging.batch_means(series.time, values, self._start, self._end)
        trouble = None
        if not channel.has_values:
            trouble = f"{name} has no calibration"
        elif channel.device in self._silent:
            trouble = f"{name} has a gap in its readings"
        elif not series.time.size and not self._header.devices[channel.device].by_hand:
            trouble = f"{name} has no readings"
        else:
            trouble = (why := _why_unsound(series, spikes, channel)) and f"{name} {why}"
        raw = float(raws.mean()) if (raws := series.raw[~spikes & np.isfinite(series.raw)]).size else math.nan
        extrapolated = bool(np.count_nonzero(series.flags == UNCALIBRATED_RANGE) > series.flags.size / 2)
        return _ChannelMean(
            name,
            batches,
            averaging.average(batches),
            trouble,
            raw,
            extrapolated,
            int(spikes.sum()),
            averaging.ripple(values),
        )

    def _instruments(self, info: SectionInfo) -> tuple[_ChannelMean, list[_ChannelMean]]:
        return self._smallest_in_range(info.flow), [self._smallest_in_range(names) for names in info.legs.values()]

    def _smallest_in_range(self, names: Sequence[str]) -> _ChannelMean:
        ranked = [self._signals[n] for n in sorted(names, key=lambda n: self._header.channels[n].full_scale or 0.0)]
        sound = [signal for signal in ranked if signal.trouble is None] or ranked[-1:]
        return next((signal for signal in sound if not signal.extrapolated), sound[0])

    def _flow_error(self, flow: _ChannelMean, info: SectionInfo) -> float:
        per_flow = section.velocity(1.0, info.diameter)
        accuracy = self._header.channels[flow.name].accuracy
        own = section.flow_meter_error(accuracy, flow.average.mean * per_flow) / per_flow
        return math.hypot(own, self._calibration_uncertainty(flow.name))

    def _friction_error(self, cells: Sequence[_ChannelMean]) -> float:
        return math.hypot(*(self.error(cell.name) for cell in cells)) / len(cells)


def spikes_in(values: Floats, channel: ChannelInfo) -> Mask:
    """Find the spikes in a channel's values. A switch, or a dial that is read by eye, has none."""
    if channel.unit == "1":
        return np.zeros(values.size, bool)
    return averaging.find_spikes(values, 0.01 * (channel.full_scale or 0.0))


def _channel_mean(signal: _ChannelMean) -> Mean | None:
    mean = _mean(signal.average)
    return mean and mean.model_copy(update={"spikes": signal.spikes, "ripple": signal.ripple})


def _why_unsound(series: Series, spikes: Mask, channel: ChannelInfo) -> str | None:
    """One stray sample is left out of the mean and forgiven. Clipping, and a fault that lasts, are not."""
    missing = np.isnan(series.value)
    size = np.abs(series.value[~(spikes | missing)])
    beyond = size > (channel.full_scale or math.inf)
    if not (missing.any() or beyond.any() or series.flags.any()):
        return None
    flags, stray = series.flags, max(MOST_CLIPPED * missing.size, min(1, missing.size - 2))
    if size.max(initial=0.0) < 0.8 * (channel.full_scale or 0.0):  # an overload from so far below is a spike
        stray = max(stray, averaging.MOST_SPIKES * missing.size)
    if np.count_nonzero(flags & FAULT) > stray or _is_sustained(series.time, missing):
        return "is overloaded or faulty"
    if np.count_nonzero(beyond) > stray or _is_sustained(series.time, missing | (flags & SATURATED > 0)):
        return "is beyond its range"
    return None


def _is_sustained(time: Floats, bad: Mask) -> bool:
    edges = np.flatnonzero(np.diff(bad, prepend=False, append=False))
    return bad.mean() > 1 / 3 or bool((time[edges[1::2] - 1] - time[edges[::2]] >= SUSTAINED).any())


def density_warnings(found: float | None, expected: float | None, error: float, info: SectionInfo) -> list[str]:
    """A warning if the legs' density is not the sample's. `error` is that of their mean pressure drop, in Pa."""
    uncertainty = section.density_from_legs(2 * error, 0.0, 0.0, info.tap_spacing)
    if not (found and expected and abs(found - expected) > DENSITY_TOLERANCE * expected + uncertainty):
        return []
    remedy = "look for air or solids in a pressure line, or zero the cells"
    return [f"{DENSITY_WARNING} {found:.0f} kg/m³, not {expected:.0f}: {remedy}"]


def expected_density(sample: SampleInfo, temperature: float | None) -> float | None:
    """The density of what is in the loop, as far as it is known."""
    if sample.water:
        return water.density(round(temperature, 1) if temperature and water.is_liquid(temperature) else 20.0)
    return sample.density


def _friction(cells: Sequence[_ChannelMean]) -> averaging.Average:
    """The legs' mean, in which their heads cancel. It is taken batch by batch, as the legs share their noise."""
    return averaging.average(np.mean([cell.batches for cell in cells], axis=0))


def _mean(found: averaging.Average, factor: float = 1.0, *fractions: float) -> Mean | None:
    """`found` times `factor`, its scatter and the relative errors `fractions` adding in squares."""
    if not math.isfinite(value := found.mean * factor):
        return None
    error = _number(found.standard_error * factor)
    scatter = student_t(found.batches - 1) * error if error else 0.0
    uncertainty = math.hypot(scatter, *(value * fraction for fraction in fractions)) if fractions else None
    return Mean(value=value, standard_error=error, uncertainty=uncertainty)


def _fraction(error: float, value: float) -> float:
    return min(error / abs(value), 1e6) if value and math.isfinite(error / value) else 0.0


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
