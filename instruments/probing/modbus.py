"""Reading a Modbus device whose register map, address or line settings are in doubt. Nothing is ever written.

It goes through the driver, set up with no outputs, so that whatever works here also works in a run.
"""

import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from analysis.common.errors import InputError
from instruments.device import DeviceError, LineError
from instruments.modbus import BusSettings, ModbusDevice, ModbusSettings
from instruments.modbus_links import Refused, tcp_address

TYPES = {"uint16": "H", "int16": "h", "float32": "f", "uint32": "I", "int32": "i", "float64": "d"}
WORD_ORDERS = ("high-first", "low-first")
BAUD_RATES = (19200, 9600, 38400, 115200, 57600, 4800, 2400, 1200)
_PARITIES = ("even", "none", "odd")
_USUAL_ADDRESSES = (*range(1, 11), 247)
_OVER_TCP = (255, 248, 0)  # a server that is not behind a gateway may answer only to one of these
_TURN_AROUND = 0.15  # s that a device is given to answer while searching


@dataclass(frozen=True)
class Decoded:
    """One way to read the words at an address. A single word has no `word_order`."""

    address: int
    type: str
    word_order: str | None
    number: float


@dataclass(frozen=True)
class Responder:
    """A device that answered."""

    baud: int
    parity: str
    address: int


class _Clock:
    now, sleep = staticmethod(time.monotonic), staticmethod(time.sleep)


def decode(address: int, words: Sequence[int]) -> list[Decoded]:
    """The words as every type of their width, in both orders."""
    orders: dict[str | None, int] = dict(zip(WORD_ORDERS, (1, -1), strict=True)) if len(words) > 1 else {None: 1}
    return [
        Decoded(address, name, order, struct.unpack(f">{code}", struct.pack(f">{len(words)}H", *words[::step]))[0])
        for name, code in TYPES.items()
        if struct.calcsize(f">{code}") == 2 * len(words)
        for order, step in orders.items()
    ]


def read_register(settings: BusSettings, address: int, function: int) -> list[Decoded]:
    """Every reading of a register and of its two neighbours, since many manuals count from 1.

    Each width is asked for by itself, because a device may refuse half of a number, or a word too many.
    """
    if function not in (3, 4) or not 0 <= address <= 65535:
        raise InputError("A register has an address from 0 to 65535, and is read with function 3 or 4.")
    decoded: list[Decoded] = []
    failures: list[DeviceError] = []
    with closing(_device(settings)) as holder:
        holder.open()
        for start in (address, address - 1, address + 1):
            for count in (2, 1, 4):
                if start < 0 or start + count > 65536:
                    continue
                try:
                    decoded += decode(start, _read(settings, function, start, count))
                except (LineError, Refused) as error:
                    failures.append(error)
            if not decoded and all(isinstance(error, LineError) for error in failures):
                break
    if not decoded:
        raise failures[0]
    return decoded


def search(settings: BusSettings, on_try: Callable[[str], object]) -> Iterator[Responder]:
    """Each device on the port, the likeliest first. A refusal is an answer too.

    Devices on one cable share their baud rate and parity, so the first answer settles those.
    `on_try` is told what is being tried, and may raise to end the search.
    """
    lines: list[tuple[int, str]] = [(settings.baud, settings.parity)]
    if "://" not in settings.place:  # a gateway sets its line itself
        lines = list(
            dict.fromkeys(
                [*lines, *((baud, parity) for baud in BAUD_RATES for parity in (settings.parity, *_PARITIES))]
            )
        )
    likely = [settings.address, *(_OVER_TCP if tcp_address(settings.place) else ()), *_USUAL_ADDRESSES]
    addresses, usual = list(dict.fromkeys([*likely, *range(1, 248)])), len(set(likely))
    for group in (addresses[:1], addresses[1:usual], addresses[usual:]):
        failures: list[DeviceError] = []
        for baud, parity in lines:
            if (baud, parity) not in lines:
                continue
            timeout = _TURN_AROUND + 200 / baud
            if "://" in settings.place:  # its line may be slower than these settings, and the network takes time too
                timeout = max(timeout, settings.timeout)
            tried = settings.model_copy(update={"baud": baud, "parity": parity, "timeout": timeout})
            try:
                with closing(_device(tried)) as holder:
                    holder.open()
                    for address in group:
                        on_try(f"{baud} baud, parity {parity}, address {address}")
                        if _answers(tried.model_copy(update={"address": address})):
                            lines, failures = [(baud, parity)], []
                            yield Responder(baud, parity, address)
            except DeviceError as error:  # an adapter may not have every baud rate and parity
                failures.append(error)
        if len(failures) >= len(lines):
            raise failures[0]


def _answers(settings: BusSettings) -> bool:
    try:
        _read(settings, 3, 0, 2, tries=1)
    except LineError:
        return False
    except Refused:
        pass
    return True


def _read(settings: BusSettings, function: int, start: int, count: int, tries: int = 2) -> list[int]:
    inputs = {
        f"word {n}": {"address": start + n, "type": "uint16", "function": function, "unit": "1"} for n in range(count)
    }
    with closing(_device(settings, inputs)) as device:
        for _ in range(tries - 1):
            with suppress(LineError):
                return [int(word) for word, _ in device.poll()]
        return [int(word) for word, _ in device.poll()]


def _device(settings: BusSettings, inputs: dict[str, Any] | None = None) -> ModbusDevice:
    """On the same line as `settings`, but with these inputs alone. With none, it only holds the port open."""
    line = {key: getattr(settings, key) for key in BusSettings.model_fields}
    return ModbusSettings.model_validate(line | {"inputs": inputs or {}}).create(list(inputs or ()), _Clock())
