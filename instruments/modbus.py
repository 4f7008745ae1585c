"""Any Modbus device, by its register map. Several may share one RS-485 port, or one gateway."""

import math
import struct
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from instruments.device import Clock, DeviceError, DeviceSettings, LineError
from instruments.lines import BAUD, PARITY, QUIET, TIMEOUT, Parity, PortSettings, guarded
from instruments.modbus_bus import Bus
from instruments.modbus_links import BIT_FUNCTIONS, Link, open_link, tcp_address
from instruments.polled import Polled
from instruments.scaling import Scaled, named
from instruments.settings import SettingError, Settings, at_key, optional, quantity, required

_CODES = {"bit": "H", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
_MOST_WORDS = 120
_LONGEST_GATEWAY_WAIT = 3.0  # s, on the pump's line
_LINE_KEYS = ("baud", "data_bits", "parity", "stop_bits", "flow_control")

BitMask = Annotated[int, Field(ge=0, le=0xFFFFFFFF)]


class Register(Settings):
    """A coil or a discrete input is a register of one bit."""

    address: Annotated[int, Field(ge=0, le=65535)] = required("2", "As it goes on the wire, counting from 0")
    type: Literal["bit", "int16", "uint16", "int32", "uint32", "float32", "float64"] = required(
        '"float32"', "How the number is stored"
    )

    _bit_function: ClassVar[int]

    @model_validator(mode="before")
    @classmethod
    def _describe_bits(cls, given: Any) -> Any:
        """Either the function or the type is enough to make it a bit."""
        if not isinstance(given, dict):
            return given
        if given.get("function") not in BIT_FUNCTIONS and given.get("type") not in ("bit", "bool", "coil"):
            return given
        if given.get("function", cls._bit_function) not in BIT_FUNCTIONS:
            raise SettingError("function", "A bit is read with function 1 or 2, and written with 5 or 15.")
        usual = {"function": cls._bit_function} | ({"unit": "1"} if "unit" in cls.model_fields else {})
        return usual | given | {"type": "bit"}

    @property
    def words(self) -> int:
        return struct.calcsize(">" + _CODES[self.type]) // 2


class InputRegister(Scaled, Register):
    function: Literal[1, 2, 3, 4] = optional(4, "4 for an input register, 3 holding, 2 a discrete input, 1 a coil")
    invalid: float | None = optional(None, "The number by which the device marks a fault")
    bit: Annotated[int, Field(ge=0, le=31)] | None = optional(None, "Read only this bit, where 0 is the lowest")
    status: str | None = optional(None, "Another input, whose bits say when this reading is faulty")
    fault_bits: BitMask = optional(0xFFFFFFFF, "The bits of that status which mean a fault, as one number")

    _bit_function = 1

    @model_validator(mode="before")
    @classmethod
    def _describe_status_bit(cls, given: Any) -> Any:
        return {"unit": "1"} | given if isinstance(given, dict) and "bit" in given else given

    @model_validator(mode="after")
    def _check_bit(self) -> Self:
        if self.bit is not None and ("int" not in self.type or self.bit >= 16 * self.words):
            raise SettingError("bit", f"A register of type {self.type} has no bit {self.bit}.")
        return self

    def number(self, words: Sequence[int]) -> float:
        """What it holds, unscaled, from its words with the highest first."""
        number = struct.unpack(">" + _CODES[self.type], struct.pack(f">{len(words)}H", *words))[0]
        return number if self.bit is None else number >> self.bit & 1

    def is_invalid(self, number: float) -> bool:
        """A marker such as -99.9 is not exact in 32 bits."""
        slack = 2e-7 if self.type == "float32" else 0.0
        return self.invalid is not None and math.isclose(number, self.invalid, rel_tol=slack)


class OutputRegister(Register):
    function: Literal[5, 6, 15, 16] = optional(16, "6 or 16 for a register, 5 or 15 for a coil")

    _bit_function = 5

    @model_validator(mode="after")
    def _check_width(self) -> Self:
        if self.function == 6 and self.words > 1:
            raise SettingError("function", "Function 6 writes one word only. Use 16.")
        return self


class BusSettings(PortSettings):
    port: str | None = optional(None, "The serial port, such as COM4, or tcp://HOST:502 for Modbus TCP")
    address: Annotated[int, Field(ge=0, le=255)] = optional(1, "The device's Modbus address, or unit number")
    baud: Annotated[int, Field(ge=1200, le=115_200)] = optional(19200, BAUD)
    parity: Parity = optional("even", PARITY)
    timeout: Annotated[float, quantity(Range("time", 0.02, 10.0, "0.5 s"))] = optional(0.5, TIMEOUT)
    gateway_timeout: Annotated[float, quantity(Range("time", 0.0, 10.0, "1 s"))] = optional(
        1.0, "Over TCP: how long a gateway waits for a silent unit, as set on it. 0 if there is no gateway"
    )
    word_order: Literal["high-first", "low-first"] = optional("high-first", "Which half of a long number comes first")
    echo: bool = optional(False, "Whether the RS-485 adapter hands back all that is sent")

    @model_validator(mode="after")
    def _check_bus(self) -> Self:
        if self.resource:
            raise SettingError("resource", 'Modbus takes a port instead, as in port = "COM4" or "tcp://HOST:502".')
        with at_key("port"):
            networked = tcp_address(self.place)
        if not networked and not 1 <= self.address <= 247:
            raise SettingError("address", "On a serial line this must be from 1 to 247.")
        return self

    @property
    def held_port(self) -> str:
        """Devices at one network address take turns on one connection too."""
        address = tcp_address(self.place)
        return f"tcp://{address[0]}:{address[1]}" if address else super().held_port or self.place

    @property
    def gateway_wait(self) -> float:
        """The time for which a gateway may hold a request, on top of `timeout`."""
        return self.gateway_timeout if tcp_address(self.place) else 0.0

    def retry_time(self) -> float:
        """Behind a gateway, each lost frame takes the gateway's own timeout."""
        return max(super().retry_time(), min(5 * self.gateway_wait, 15.0))

    def sharing_problem(self, other: DeviceSettings, runs_pump: bool) -> str | None:
        if not isinstance(other, BusSettings):
            return super().sharing_problem(other, runs_pump)
        if runs_pump and self.timeout > (longest := max(other.timeout, 1.0)):
            return f"The pump's stop may have to wait for its timeout, so make that {longest:g} s or less."
        if self.gateway_wait != other.gateway_wait:
            return "One gateway has one timeout. Give them the same gateway_timeout."
        if runs_pump and self.gateway_wait > _LONGEST_GATEWAY_WAIT:
            return (
                f"The pump's stop may have to wait for the gateway's timeout, so make that {_LONGEST_GATEWAY_WAIT:g} s "
                "or less, on the gateway and here."
            )
        differences = [
            f"{key} is {getattr(self, key)} here and {getattr(other, key)} there"
            for key in _LINE_KEYS
            if getattr(self, key) != getattr(other, key)
        ]
        if not differences or "://" in self.place:  # a gateway sets its own line
            return None
        return f"One line has one set of settings, but {', and '.join(differences)}. Make them the same."

    def registers(self) -> Mapping[str, InputRegister]:
        raise NotImplementedError

    def raw_unit(self, name: str) -> str:
        return named(name, self.registers()).raw_unit


class ModbusSettings(BusSettings):
    """Any Modbus meter or drive."""

    inputs: dict[str, InputRegister] = optional({}, "The registers that are read")
    outputs: dict[str, OutputRegister] = optional({}, "The registers that are written")

    @model_validator(mode="after")
    def _check_statuses(self) -> Self:
        for name, register in self.inputs.items():
            with at_key(f"inputs.{name}.status"):
                if register.status is not None and "float" in named(register.status, self.inputs).type:
                    raise InputError("A status must be a whole number or a bit.")
        return self

    def registers(self) -> Mapping[str, InputRegister]:
        return self.inputs

    def output_unit(self, name: str) -> str:
        named(name, self.outputs, "output")
        return "1"

    def check_output(self, name: str, value: float) -> None:
        self.output_unit(name)
        if self.outputs[name].type == "bit" and value not in (0, 1):
            raise InputError(f"A coil is set to 0 or 1, and not to {value:g}.")
        try:
            _to_words(self.outputs[name], value)
        except (struct.error, OverflowError):
            raise InputError(f"{value:g} does not fit into a register of type {self.outputs[name].type}.") from None

    def check_status(self, name: str) -> None:
        self.raw_unit(name)

    def create(self, inputs: Sequence[str], clock: Clock) -> "ModbusDevice":
        return ModbusDevice(self, [self.inputs[name] for name in inputs], self.outputs, clock)


_buses: dict[str, Bus] = {}


class ModbusDevice(Polled):
    title = "Modbus device"

    def __init__(
        self,
        settings: BusSettings,
        inputs: Sequence[InputRegister],
        outputs: Mapping[str, OutputRegister],
        clock: Clock,
    ) -> None:
        super().__init__(settings.rate, clock)
        self._settings, self._inputs, self._outputs = settings, inputs, outputs
        self._bus = _buses.setdefault(settings.held_port, Bus())
        self._runs_pump = self._silent = False
        self._step = 1 if settings.word_order == "high-first" else -1
        self._blocks = _requests([*inputs, *(settings.registers()[each.status] for each in inputs if each.status)])
        self._words: dict[tuple[int, int], int] = {}
        self._blocks_read = 0
        # A reply tells only its function and its count. By those: which address may yet be answered, and until when.
        self._late_replies: dict[tuple[int, int], tuple[int, float]] = {}
        self._first_tried: dict[tuple[int, int, int], float] = {}

    def open_outputs(self) -> None:
        self._runs_pump = True
        self._join_bus()

    def open(self) -> str:
        settings, self._blocks_read = self._settings, 0
        self._join_bus()
        if not self._outputs:  # one with outputs may have nothing to read
            self.poll()
        return f"{self.title} at address {settings.address} on {settings.place}"

    def poll(self) -> list[tuple[float, bool]]:
        """After a lost frame, it goes on from the block that failed."""
        for function, start, count in self._blocks[self._blocks_read :]:
            self._words |= {(function, start + i): word for i, word in enumerate(self._read(function, start, count))}
            self._blocks_read += 1
        self._blocks_read = 0
        return [self._reading(register) for register in self._inputs]

    def read_status(self, name: str) -> float:
        register = self._settings.registers()[name]
        return register.number(self._read(register.function, register.address, register.words)[:: self._step])

    def write(self, output: str, value: float) -> None:
        register, settings = self._outputs[output], self._settings
        words = _to_words(register, value)[:: self._step]
        with self._turn() as link:
            link.write(settings, settings.address, register.function, register.address, words)
            # The echo of a write is the same as its reply, so after each reopening a dead drive would seem to obey.
            if link.echoes and not settings.echo:
                raise DeviceError(f"The adapter on {settings.place} echoes. Add echo = true to this device.")

    def close(self) -> None:
        with self._bus.turn(self._runs_pump):
            self._bus.users.discard(self)
            if not self._bus.users:
                self._bus.shut()

    def _join_bus(self) -> None:
        with self._bus.turn(self._runs_pump):
            self._bus.users.add(self)
            self._bus.link = self._bus.link or open_link(self._settings, self._settings.gateway_wait)
            self._bus.link.echoes |= self._settings.echo

    def _number(self, register: InputRegister) -> float:
        words = [self._words[register.function, register.address + i] for i in range(register.words)]
        return register.number(words[:: self._step])

    def _reading(self, register: InputRegister) -> tuple[float, bool]:
        number = self._number(register)
        status = int(self._number(self._settings.registers()[register.status])) if register.status else 0
        return register.convert(number), register.is_invalid(number) or bool(status & register.fault_bits)

    def _read(self, function: int, start: int, count: int) -> list[int]:
        """A late reply may answer the same request again, but must never pass for that of another address."""
        settings, shape = self._settings, (function, count)
        pending, until = self._late_replies.get(shape, (start, 0.0))
        if pending != start and not tcp_address(settings.place):  # there, each reply bears its request's number
            time.sleep(max(until - time.monotonic(), 0.0))
        first_tried = self._first_tried.setdefault((function, start, count), time.monotonic())
        try:
            with self._turn() as link:
                words = link.read(settings, settings.address, function, start, count)
        finally:
            # If the first try is answered only now, the answer to this one may take as long again.
            if (waited := time.monotonic() - first_tried) >= self._settings.timeout:
                self._late_replies[shape] = start, time.monotonic() + min(waited, 2 * self._settings.timeout) + QUIET
        del self._first_tried[function, start, count]
        return words

    @contextmanager
    def _turn(self) -> Iterator[Link]:
        with self._bus.turn(self._runs_pump, self._silent), guarded(self._settings.place):
            try:
                if self._bus.link is None:
                    raise OSError("the port has gone")
                yield self._bus.link
                self._silent = False
            except DeviceError as error:
                self._silent = isinstance(error, LineError)
                raise
            except Exception:
                self._bus.shut()  # Linux gives a replugged adapter a new name while the old one is held open
                raise


def _to_words(register: Register, value: float) -> list[int]:
    packed = struct.pack(">" + _CODES[register.type], value if "float" in register.type else round(value))
    return list(struct.unpack(f">{register.words}H", packed))


def _requests(registers: Sequence[InputRegister]) -> list[tuple[int, int, int]]:
    """Function, start and count. Neighbours are read together, so that they are of one moment."""
    requests: list[tuple[int, int, int]] = []
    for register in sorted(registers, key=lambda r: (r.function, r.address)):
        end = register.address + register.words
        function, start, count = requests[-1] if requests else (0, 0, 0)
        if function == register.function and register.address <= start + count and end - start <= _MOST_WORDS:
            requests[-1] = function, start, max(count, end - start)
        else:
            requests.append((register.function, register.address, register.words))
    return requests
