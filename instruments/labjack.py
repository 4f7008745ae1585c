"""LabJack T4 and T7, through LabJack's LJM library. Each reading is asked for, so the PC's clock times it."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from instruments.device import Clock, DeviceError, DeviceSettings, LineError
from instruments.polled import Polled
from instruments.settings import SettingError, Settings, at_key, optional, quantity, required

_DIGITAL_LINE = re.compile(r"[FECMD]IO[0-9]{1,2}")
_FIRST_LINES = {"DIO": 0, "FIO": 0, "EIO": 8, "CIO": 16, "MIO": 20}  # the DIO number of each port's line 0
_ALL_LINES = 2**23 - 1
_FLEXIBLE = range(4, 12)  # the T4's lines that are analog inputs too
_ANALOG_INPUTS = {"T4": 12, "T7": 14}
_T7_RANGES = (10.0, 1.0, 0.1, 0.01)
_GROUND = 199  # as a negative channel
_MOST_VOLTS = 5.0  # of a DAC
_LOST_FRAMES = (1257, 1263, 1279)  # LJM's codes for no reply, and for the reply to another request
_WATCHDOG_ON = "WATCHDOG_ENABLE_DEFAULT"
_HINTS = {
    1227: "None was found. Check its cable, and the keys 'model', 'connection' and 'identifier'.",
    1230: "Another program is using it. Close that, and Kipling.",
    1294: "It has no input or output of one of these names.",
}


class LabJackInput(Settings):
    range: Annotated[float, quantity(Range("voltage", 0.01, 10.0, "10 V"))] = optional(
        10.0, "The largest voltage: 10, 1, 0.1 or 0.01 V"
    )
    differential: bool = optional(False, "Whether an even input is read against the next one, and not against ground")

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if round(self.range, 9) not in _T7_RANGES:
            raise SettingError("range", "Choose 10, 1, 0.1 or 0.01 V.")
        return self


class LabJackSettings(DeviceSettings):
    """A LabJack T4 or T7. Its inputs and outputs have the names on its case, such as AIN0, DAC0 and FIO4."""

    rate: Annotated[float, quantity(Range("rate", 1e-3, 200.0, "20 Hz"))] = required(
        '"20 Hz"', "Readings of each input in a second, up to 200"
    )
    model: Literal["T4", "T7"] = required('"T7"', "Which LabJack it is")
    connection: Literal["usb", "ethernet", "wifi"] = optional("usb", "How it is connected")
    identifier: Annotated[str, BeforeValidator(str), Field(pattern=r"^[ -~]{1,49}$")] | None = optional(
        None, "Its serial number, name or IP address. Not needed if it is the only one on USB"
    )
    inputs: dict[str, LabJackInput] = optional({}, "On a T7, inputs that are not ±10 V against ground")
    watchdog: Annotated[float, quantity(Range("time", 3.0, 600.0, "10 s"))] | None = optional(
        None, "Have the LabJack stop the pump by itself if it hears nothing from the PC for this long"
    )

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if self.connection != "usb" and (self.identifier or "ANY").upper() == "ANY":
            raise SettingError("identifier", "Give its IP address. Any LabJack on a network might be someone else's.")
        for name, given in self.inputs.items():
            with at_key(f"inputs.{name}"):
                if self.raw_unit(name) != "V" or self.model != "T7":
                    raise InputError("Only a T7's analog inputs have settings.")
                if given.differential and int(name[3:]) % 2:
                    raise InputError("A differential input is an even one, and is read against the next.")
        return self

    def raw_unit(self, name: str) -> str:
        if _DIGITAL_LINE.fullmatch(name):
            return "1"
        if name not in (known := [f"AIN{number}" for number in range(_ANALOG_INPUTS[self.model])]):
            raise InputError(f"There is no input '{name}'. Write AIN0 to {known[-1]}, or a digital line such as FIO4.")
        return "V"

    def output_unit(self, name: str) -> str:
        if not (_DIGITAL_LINE.fullmatch(name) or name in ("DAC0", "DAC1")):
            raise InputError(f"There is no output '{name}'. Write DAC0 or DAC1, or a digital line such as FIO4.")
        return "V" if name.startswith("DAC") else "1"

    def check_output(self, name: str, value: float) -> None:
        if self.output_unit(name) == "1":
            if value not in (0, 1):
                raise InputError(f"A digital line is set to 0 or 1, and not to {value:g}.")
        elif not 0 <= value <= _MOST_VOLTS:
            raise InputError(f"{value:g} V is outside the 0 to {_MOST_VOLTS:g} V that a LabJack gives.")

    def check_status(self, name: str) -> None:
        if not _DIGITAL_LINE.fullmatch(name):
            raise InputError(f"There is no digital line '{name}'. Write it like FIO5.")

    def line_number(self, name: str) -> int | None:
        """Which DIO a name is. A T4's AIN4 to AIN11 are its DIO4 to DIO11."""
        if _DIGITAL_LINE.fullmatch(name):
            return _FIRST_LINES[name[:3]] + int(name[3:])
        is_flexible = self.model == "T4" and name.startswith("AIN") and int(name[3:]) in _FLEXIBLE
        return int(name[3:]) if is_flexible else None

    def pin(self, name: str) -> str | None:
        return None if (number := self.line_number(name)) is None else f"DIO{number}"

    def full_range(self, name: str) -> float:
        """The reading at which an input is overloaded."""
        if self.model == "T4" and name.startswith("AIN") and int(name[3:]) >= 4:
            return 2.5
        return self.inputs.get(name, LabJackInput()).range

    def create(self, inputs: Sequence[str], clock: Clock) -> "LabJack":
        return LabJack(self, inputs, clock)


class LabJack(Polled):
    def __init__(self, settings: LabJackSettings, inputs: Sequence[str], clock: Clock) -> None:
        super().__init__(settings.rate, clock)
        self._settings, self._inputs = settings, list(inputs)
        self._limits = [0.999 * settings.full_range(name) for name in inputs]
        self._handle: int | None = None
        self._made_digital: set[str] = set()

    def open_outputs(self) -> None:
        settings, self._ljm = self._settings, _import_library()
        if self._handle is not None:
            return
        with self._translated():
            try:
                self._handle = self._ljm.openS(
                    settings.model, settings.connection.upper(), settings.identifier or "ANY"
                )
            except AttributeError:  # the package imports even if the library that it wraps is absent
                raise DeviceError("LabJack's driver is missing. Install LJM from labjack.com.") from None

    def open(self) -> str:
        self.open_outputs()
        settings = self._settings
        with self._translated():
            for name in self._inputs:
                if settings.model == "T7" and name.startswith("AIN"):  # it keeps whatever another program has set
                    given = settings.inputs.get(name, LabJackInput())
                    self.write(f"{name}_RANGE", given.range)
                    self.write(f"{name}_NEGATIVE_CH", int(name[3:]) + 1 if given.differential else _GROUND)
            return f"LabJack {settings.model}, serial number {self._ljm.getHandleInfo(self._handle)[2]}"

    def poll(self) -> list[tuple[float, bool]]:
        if not self._inputs:
            return []
        with self._translated():
            values = self._ljm.eReadNames(self._handle, len(self._inputs), self._inputs)
        return [(value, abs(value) >= limit) for value, limit in zip(values, self._limits, strict=True)]

    def read_status(self, name: str) -> float:
        with self._translated():
            return self._ljm.eReadName(self._handle, name)

    def write(self, output: str, value: float) -> None:
        with self._translated():
            is_flexible = _DIGITAL_LINE.fullmatch(output) and self._settings.line_number(output) in _FLEXIBLE
            if self._settings.model == "T4" and is_flexible and output not in self._made_digital:
                # Writing leaves a pin analog, and so does nothing. Reading makes it digital.
                self._ljm.eReadName(self._handle, output)
                self._made_digital.add(output)
            self._ljm.eWriteName(self._handle, output, value)

    def arm_watchdog(self, stopped: Mapping[str, float]) -> None:
        """Its settings are kept in flash, which wears, so they are written only if they differ."""
        if self._settings.watchdog is None:
            return
        wanted = self._watchdog_settings(stopped, round(self._settings.watchdog))
        with self._translated():
            held = {name: self._ljm.eReadName(self._handle, name) for name in (*wanted, _WATCHDOG_ON)}
        differing = [name for name, value in wanted.items() if abs(held[name] - value) > 1e-3]
        if differing or not held[_WATCHDOG_ON]:
            self.write(_WATCHDOG_ON, 0)  # LabJack asks for that before any other change
            for name in differing:
                self.write(name, wanted[name])
            self.write(_WATCHDOG_ON, 1)

    def _watchdog_settings(self, stopped: Mapping[str, float], seconds: int) -> dict[str, float]:
        lines = states = 0
        for output, value in stopped.items():
            if (number := self._settings.line_number(output)) is not None:
                lines |= 1 << number
                states |= int(value) << number
        settings: dict[str, float] = {
            "TIMEOUT_S": seconds,
            "STRICT_ENABLE": 0,
            "RESET_ENABLE": 0,
            "DIO_ENABLE": int(lines > 0),
            "DIO_DIRECTION": lines,
            "DIO_STATE": states,
            "DIO_INHIBIT": _ALL_LINES & ~lines,
        }
        for dac in ("DAC0", "DAC1"):
            settings |= {f"{dac}_ENABLE": int(dac in stopped), dac: stopped.get(dac, 0.0)}
        return {f"WATCHDOG_{name}_DEFAULT": value for name, value in settings.items()}

    def close(self) -> None:
        handle, self._handle, self._made_digital = self._handle, None, set()
        if handle is not None:
            with suppress(Exception):
                self._ljm.close(handle)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except self._ljm.LJMError as error:
            hint = _HINTS.get(error.errorCode, "Check its cable and its power.")
            kind = LineError if error.errorCode in _LOST_FRAMES else DeviceError
            raise kind(f"LabJack {self._settings.model}: {hint} ({str(error).strip()})") from None


def _import_library() -> Any:
    try:
        with redirect_stdout(io.StringIO()):  # it prints if LJM is absent, which would spoil a command's JSON
            from labjack import ljm
    except ImportError:
        raise DeviceError(
            "LabJack's Python package is missing. Install it into pipeloop's environment: pip install labjack-ljm."
        ) from None
    return ljm
