"""Simulated twins of the viscometer and of the electrophoresis cell."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from analysis.common.conditions import Range
from analysis.common.quantities import Floats
from analysis.rheology.couette import Annulus
from instruments.device import Block, Clock, DeviceError, DeviceSettings, Fraction, pick_unit
from instruments.settings import quantity, required
from instruments.simulated.loop_model import Slurry
from instruments.simulated.sampling import SampleClock

LAG = 0.7  # s, of the torque spring
THINNING_TIME = 120.0  # s


class _BenchTwin:
    """`_applied` is what the operator has set."""

    IDENTITY: str

    def __init__(self, rate: float, inputs: Sequence[str], clock: Clock, **applied: float) -> None:
        self._rate, self._inputs, self._samples, self._applied = rate, inputs, SampleClock(rate, clock), applied
        self._random = np.random.default_rng(1)

    def open(self) -> str:
        return self.IDENTITY

    def read(self) -> Block | None:
        if not (time := self._samples.due() / self._rate).size:
            return None
        signals = self._signals(time)
        return Block(time, np.array([signals[name] for name in self._inputs]).reshape(-1, time.size))

    def write(self, output: str, value: float) -> None:
        if output != "set_point":
            raise DeviceError(f"There is no output '{output}'.")
        self._applied["temperature"] = value

    def close(self) -> None:
        pass

    def apply(self, name: str, value: float | None) -> None:
        if value is not None:
            self._applied[name] = value

    def truth(self, name: str) -> float:
        return self._applied.get(name, 0.0)

    def _noisy(self, value: Floats | float, size: float, time: Floats) -> Floats:
        return value + self._random.normal(0.0, size, time.size)

    def _signals(self, time: Floats) -> dict[str, Floats]:
        raise NotImplementedError


class ViscometerSettings(DeviceSettings):
    """An RV3 whose recorder output gives 10 V at full scale, with a bath. `thinning` is the share lost under shear."""

    slurry: Slurry = required(
        '{ model = "bingham", parameters = { yield_stress = 8, viscosity = 0.009 }, density = 1228 }'
    )
    thinning: Fraction = 0.0

    simulated: ClassVar[bool] = True

    def raw_unit(self, name: str) -> str:
        return pick_unit(name, {"torque": "V", "temperature": "°C"})

    def output_unit(self, name: str) -> str:
        return pick_unit(name, {"set_point": "°C"})

    def create(self, inputs: Sequence[str], clock: Clock) -> "SimulatedViscometer":
        return SimulatedViscometer(self, inputs, clock)


class SimulatedViscometer(_BenchTwin):
    """It takes its head and its sensor from whoever sets its speed."""

    IDENTITY = "Simulated viscometer"

    def __init__(self, settings: ViscometerSettings, inputs: Sequence[str], clock: Clock) -> None:
        super().__init__(settings.rate, inputs, clock, speed=0.0, temperature=20.0)
        self._settings = settings
        self._fraction = self._time = self._sheared = 0.0

    def _signals(self, time: Floats) -> dict[str, Floats]:
        given, steady = dict(self._applied), 0.0
        if given["speed"]:
            self._sheared += time[-1] - self._time
            fluid = self._settings.slurry.fluid(
                1 + self._settings.thinning * math.expm1(-self._sheared / THINNING_TIME)
            )
            torque = Annulus(given["bob_radius"], given["cup_radius"]).y_at(fluid, np.array([given["speed"]]))[0]
            steady = torque * given["bob_length"] / given["full_scale_torque"]
        fraction = steady + (self._fraction - steady) * np.exp((self._time - time) / LAG)
        self._fraction, self._time = fraction[-1], time[-1]
        return {
            "torque": np.minimum(self._noisy(10 * fraction, 0.02, time), 10.5),
            "temperature": self._noisy(given["temperature"], 0.02, time),
        }


class CellSettings(DeviceSettings):
    """A cell under 60 V. Its particles' velocity is the truth that the window's eyepiece shows."""

    mobility: Annotated[float, quantity(Range("mobility", -1e-6, 1e-6, "-3 um.cm/V/s"))] = -3e-8
    electrode_distance: Annotated[float, quantity(Range("length", 1e-3, 1.0, "70 mm"))] = 0.07096

    simulated: ClassVar[bool] = True

    def raw_unit(self, name: str) -> str:
        return pick_unit(name, {"voltage": "V", "current": "A", "temperature": "°C"})

    def create(self, inputs: Sequence[str], clock: Clock) -> "SimulatedCell":
        return SimulatedCell(self, inputs, clock)


class SimulatedCell(_BenchTwin):
    IDENTITY = "Simulated electrophoresis cell"

    def __init__(self, settings: CellSettings, inputs: Sequence[str], clock: Clock) -> None:
        super().__init__(settings.rate, inputs, clock, polarity=1.0, temperature=25.0)
        self._per_volt = settings.mobility / settings.electrode_distance

    def truth(self, name: str) -> float:
        return 60 * self._applied["polarity"] * self._per_volt if name == "velocity" else super().truth(name)

    def _signals(self, time: Floats) -> dict[str, Floats]:
        volts = self._noisy(60 * self._applied["polarity"], 0.02, time)
        return {"voltage": volts, "current": volts / 5e4, "temperature": self._noisy(25.0, 0.02, time)}
