"""Haake Phoenix and F6 circulating baths. The commands come from other people's programs, not from a manual."""

from collections.abc import Sequence
from typing import Literal

from analysis.common.errors import InputError, suggest
from instruments.device import Clock, DeviceError, LineError
from instruments.lines import PortSettings, TextLink
from instruments.polled import PolledText
from instruments.settings import optional

_QUERIES = {
    "phoenix": {"internal": "R T1", "external": "R T3", "set_point": "R SW"},
    "f6": {"internal": "F1", "external": "F2", "set_point": "R SW"},
}
_REFUSALS = {"F001": "does not know", "F123": "is out of range with"}
# Places in the Phoenix's status word.
_ALARMS = {
    2: "relay fault",
    3: "overtemperature",
    4: "level alarm",
    5: "pump overload",
    6: "external alarm",
    7: "cooling fault",
    9: "low level",
}
_PROBE_FAULTS = {"internal": 10, "external": 11}
_PAUSE = 0.01  # s between commands


class BathSettings(PortSettings):
    """Inputs: `internal`, `external` and `set_point`. Writing the output `set_point` also starts the bath."""

    commands: Literal["phoenix", "f6"] = optional("phoenix", "Which bath it is. An F6 needs 4800 baud")

    def raw_unit(self, name: str) -> str:
        if name not in (known := _QUERIES[self.commands]):
            raise InputError(f"There is no input '{name}'. {suggest(name, known)}")
        return "°C"

    def output_unit(self, name: str) -> str:
        if name != "set_point":
            raise InputError(f"There is no output '{name}'. The only one is 'set_point'.")
        return "°C"

    def create(self, inputs: Sequence[str], clock: Clock) -> "Bath":
        return Bath(self, inputs, clock)


class Bath(PolledText):
    def __init__(self, settings: BathSettings, inputs: Sequence[str], clock: Clock) -> None:
        # Replies end in CR or in CR LF. A trailing LF is trimmed off the next one.
        super().__init__(TextLink(settings, "\r", "\r", _PAUSE), settings.rate, clock)
        self._phoenix, self._inputs = settings.commands == "phoenix", inputs
        self._queries = _QUERIES[settings.commands]

    def open(self) -> str:
        self.line.open()
        self.line.resynchronise("R SW")
        self._temperature("set_point")
        return f"Haake bath {self._ask('R V1').removesuffix('$')}" if self._phoenix else "Haake bath"

    def poll(self) -> list[tuple[float, bool]]:
        status = self.parse(r"BS([01]{12})\$", self._ask("R BS"))[1] if self._phoenix else "0" * 12
        if alarms := [name for index, name in _ALARMS.items() if status[index] == "1"]:
            raise DeviceError(f"The bath reports: {', '.join(alarms)}. See to it, and reset it on its panel.")
        broken = {name for name, index in _PROBE_FAULTS.items() if status[index] == "1"}
        return [(self._temperature(name), name in broken) for name in self._inputs]

    def write(self, output: str, value: float) -> None:
        self.line.resynchronise()
        self._command(f"W SW {value:.2f}" if self._phoenix else f"S  {round(100 * value):04d}")
        # These baths have been seen to drop digits.
        if abs((taken := self._temperature("set_point")) - value) > 0.051:
            self._command("W TS 0" if self._phoenix else "ST")
            raise LineError(f"The bath took {taken:g} °C instead of {value:g} °C, and has been stopped.")
        self._command("W TS 1" if self._phoenix else "GO")

    def _temperature(self, name: str) -> float:
        query = self._queries[name]
        tag = query[2:] if query.startswith("R ") else r"\w\w"
        return float(self.parse(rf"{tag}([-+][0-9]+\.[0-9]+)\$", self._ask(query))[1])

    def _command(self, command: str) -> None:
        self.parse(r"\$", self._ask(command))

    def _ask(self, command: str) -> str:
        reply = self.line.ask(command)
        if refusal := _REFUSALS.get(reply.removesuffix("$")):
            # Noise on the way out looks the same, so it is worth another try.
            raise LineError(f"The bath {refusal} '{command}'. Check its limits, and the device's key 'commands'.")
        return reply
