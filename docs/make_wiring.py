"""Draw the wiring of each rig template, and list the drawings in commissioning.md. Run: python docs/make_wiring.py"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path

from daq.rig.pump import Pump
from daq.rig.rig_file import list_templates, parse_rig
from daq.rig.settings import Rig
from instruments.lines import PortSettings
from instruments.modbus import BusSettings
from pipeloop.views.rig import DRIVER_TITLES

DOCS = Path(__file__).parent
PAGE, FOLDER = DOCS / "commissioning.md", DOCS / "images/wiring"
MARK = "<!-- The rest is made by docs/make_wiring.py. -->\n"

_ROW, _LINE, _HEAD = 58, 17, 46  # px
_FIELD, _DEVICE, _DEVICE_END, _PC, _WIDTH = 200, 370, 640, 810, 880
_INK, _FAINT, _BLUE = "#1b1f24", "#5c6570", "#0064a0"


@dataclass(frozen=True)
class Pair:
    """Two wires from something in the field to a device's `terminals`. A `shunt` makes it a 4-20 mA loop."""

    title: str
    about: str
    terminals: tuple[str, str]
    shunt: str | None = None
    loop: bool = False


def pairs(rig: Rig, name: str, text: str) -> Iterator[Pair]:
    """What is wired to a device's screw terminals. A meter with sensors of its own has none."""
    device = rig.devices[name]
    if isinstance(device, PortSettings) and device.driver != "34970a":
        return
    for channel in rig.channels_of(name):
        wiring, signal = rig.channels[channel], rig.signal(channel)
        settings = getattr(device, "inputs", {}).get(wiring.input)
        about = getattr(settings, "type", None) or (signal.type if signal else "voltage")
        loop = bool(signal and signal.type == "4-20mA")
        ohms = getattr(signal, "shunt", None) or getattr(settings, "shunt", None)
        terminal = getattr(settings, "terminal", None) or getattr(device, "terminal", "") or "differential"
        # The small USB cards have eight inputs, and the others sixteen or more.
        terminals = _terminals(wiring.input, terminal, 4 if re.search(r"USB-600\d", text) else 8)
        shunt = f"{ohms:g} Ω" if loop and isinstance(ohms, float) else None
        yield Pair(channel, "4-20 mA transmitter" if loop else f"{wiring.measures}, {about}", terminals, shunt, loop)
    if (pump := rig.pump) and pump.device == name:
        yield from _drive_pairs(pump, device.output_unit(pump.output))


def _drive_pairs(pump: Pump, unit: str) -> Iterator[Pair]:
    span = f"{pump.stopped:g} to {pump.full_speed:g} {unit}"
    yield Pair("drive: speed input", span, _terminals(pump.output))
    for line, value in {step.output: step.value for step in pump.start if step.output}.items():
        high, ground = _terminals(line)
        if value:
            yield Pair("drive: run input", "through a relay", (high, ground))
        else:
            yield Pair("drive: run input", "relay, on while low", ("+5 V", high))
    if pump.running:
        yield Pair(
            "drive: running relay",
            "low while it runs" if pump.running.inverted else "high while it runs",
            _terminals(pump.running.input),
        )


def _terminals(name: str, mode: str = "", apart: int = 8) -> tuple[str, str]:
    if match := re.fullmatch(r"ai(\d+)", name):
        low = {"differential": f"AI {int(match[1]) + apart}", "nrse": "AI SENSE"}.get(mode, "AI GND")
        return f"AI {match[1]}", low
    if match := re.fullmatch(r"ao(\d+)", name):
        return f"AO {match[1]}", "AO GND"
    if match := re.fullmatch(r"port(\d+)/line(\d+)", name):
        return f"P{match[1]}.{match[2]}", "D GND"
    return (f"{name} H", f"{name} L") if name.isdigit() else (name, "GND")


def contents(rig: Rig, name: str) -> list[str]:
    """What a device with no terminals gives and takes."""
    device, lines = rig.devices[name], []
    for channel in rig.channels_of(name):
        source = rig.channels[channel].input
        particular = (
            device.registers()[source] if isinstance(device, BusSettings) else getattr(device, "inputs", {}).get(source)
        )
        keys = {"address": "register {}", "column": "column {}", "query": "query {}"}
        where = [
            form.format(getattr(particular, key))
            for key, form in keys.items()
            if getattr(particular, key, None) is not None
        ]
        lines.append(f"{channel}: {where[0] if where else source}")
    driven = {"the pump": rig.pump, "the bath's temperature": rig.bath}
    return lines + [f"sets {what}" for what, part in driven.items() if part and part.device == name]


def cable(rig: Rig, name: str) -> tuple[list[str], str]:
    """The names of the wires to the PC, and the line's settings."""
    device = rig.devices[name]
    if not isinstance(device, PortSettings):
        return ["USB or PCI"], str(getattr(device, "device", ""))
    if device.resource or "://" in device.place:
        return [device.place.partition("::")[0].rstrip("0123456789") if device.resource else "Ethernet"], device.place
    line = f"{device.port}, {device.baud} {device.data_bits}{device.parity[0].upper()}{device.stop_bits}"
    if isinstance(device, BusSettings):
        return ["RS-485 A", "RS-485 B", "common"], f"{line}, unit {device.address}"
    return ["RS-232 or USB", *(["RTS and CTS"] if device.flow_control == "rts-cts" else [])], line


def drawing(rig: Rig, text: str) -> str:
    parts, top = [], 12
    for name, device in rig.devices.items():
        wired = list(pairs(rig, name, text))
        listed = [] if wired else contents(rig, name)
        wires, settings = cable(rig, name)
        height = max(_HEAD + _ROW * len(wired) + _LINE * len(listed) + 4, 22 * len(wires) + 34)
        parts += [_box(_DEVICE, top, _DEVICE_END - _DEVICE, height), _text(_DEVICE + 10, top + 19, name, bold=True)]
        parts.append(_text(_DEVICE + 10, top + 35, DRIVER_TITLES.get(device.driver, device.driver), _FAINT))
        parts += [_text(_DEVICE + 10, top + _HEAD + 10 + _LINE * n, line) for n, line in enumerate(listed)]
        for number, pair in enumerate(wired):
            parts += _pair(pair, top + _HEAD + _ROW * number)
        for number, wire in enumerate(wires):
            y = top + 20 + 22 * number
            parts += [_wire(_DEVICE_END, y, _PC, y), _text(_DEVICE_END + 6, y - 4, wire)]
        parts.append(_text(_DEVICE_END + 6, top + 14 + 22 * len(wires), settings, _FAINT))
        top += height + 14
    parts += [_box(_PC, 12, _WIDTH - _PC - 10, top - 26), _text(_PC + 20, 31, "PC", bold=True)]
    if rig.pump:
        parts.append(
            _text(
                10, top + 8, "Wire an emergency stop to the drive itself, so that it works without the PC.", bold=True
            )
        )
        top += 20
    left = 0 if any("circle" in part for part in parts) or rig.pump else _DEVICE - 10
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left} 0 {_WIDTH - left} {top}" width="{_WIDTH - left}" '
            'font-family="Arial, Helvetica, sans-serif" font-size="12">',
            f'<rect width="{_WIDTH}" height="{top}" fill="#fff"/>',
            *parts,
            "</svg>\n",
        ]
    )


def _pair(pair: Pair, top: int) -> list[str]:
    high, low = top + 8, top + 38
    parts = [_box(10, top - 2, _FIELD - 10, 50), _text(18, top + 19, pair.title, bold=True)]
    parts.append(_text(18, top + 35, pair.about, _FAINT))
    # A two-wire transmitter is fed at its plus, and its current leaves by its minus, through the shunt.
    for y, terminal, sign in zip((high, low), pair.terminals, "−+" if pair.loop else "+−", strict=True):
        parts += [_wire(_FIELD, y, _DEVICE, y), _text(_FIELD - 13, y + 4, sign), _text(_DEVICE + 10, y + 4, terminal)]
        parts.append(f'<circle cx="{_DEVICE}" cy="{y}" r="4" fill="#fff" stroke="{_INK}"/>')
    if pair.loop:
        parts += [_box(214, low - 9, 62, 18), _text(219, low + 4, "+ 24 V  −")]
    if pair.shunt:
        parts += [_wire(340, high, 340, low), _box(335, high + 6, 10, 18), _text(296, high + 19, pair.shunt)]
        parts += [f'<circle cx="340" cy="{y}" r="2.5" fill="{_BLUE}"/>' for y in (high, low)]
    return parts


def _box(x: int, y: int, width: int, height: int) -> str:
    return f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="3" fill="#f2f3f5" stroke="{_INK}"/>'


def _wire(x1: int, y1: int, x2: int, y2: int) -> str:
    return f'<path d="M{x1} {y1}L{x2} {y2}" stroke="{_BLUE}" stroke-width="1.5"/>'


def _text(x: int, y: int, words: str, colour: str = _INK, bold: bool = False) -> str:
    weight = ' font-weight="bold"' if bold else ""
    return f'<text x="{x}" y="{y}" fill="{colour}"{weight}>{escape(words)}</text>'


def files() -> dict[Path, str]:
    """The text of each drawing, and of the page."""
    made, sections = {}, []
    for name, path in sorted(list_templates().items()):
        rig = parse_rig(text := path.read_text(encoding="utf-8"), name)
        made[FOLDER / f"{name}.svg"] = drawing(rig, text)
        sections.append(f"\n### {name}\n\n![The wiring of the template {name}](images/wiring/{name}.svg)\n")
    return made | {PAGE: PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "".join(sections)}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.svg"):
        old.unlink()
    for path, text in files().items():
        path.write_text(text, encoding="utf-8", newline="\n")
