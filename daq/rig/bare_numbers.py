"""Numbers in a rig file that have no unit. They are taken as SI, which is seldom what a lab means by `high = 6`."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass

from analysis.common.errors import InputError
from analysis.common.units import SPELLINGS, split_quantity
from daq.rig.rig_file import RigFile

# The kinds whose SI unit is the one that people use.
_UNDOUBTED = ("temperature", "voltage", "mass", "density", "velocity", "resistance", "time", "rate", "fraction")


@dataclass(frozen=True)
class BareNumber:
    """`keys` lead to it. It is taken in the first of `units`, and may have been meant in another."""

    keys: tuple[str, ...]
    number: float
    units: tuple[str, ...]

    def written(self, unit: str) -> str:
        return f"{self.number:.15g} {unit}"

    def __str__(self) -> str:
        taken, other = map(self.written, self.units[:2])
        return (
            f"{'.'.join(self.keys)} = {self.number:.15g} has no unit, so it is taken as {taken}. "
            f'Is that meant? Write "{taken}" if so, or else with its unit, as in "{other}".'
        )


def bare_numbers(file: RigFile) -> list[BareNumber]:
    """Those that take the unit of a channel. Every other quantity has a range that catches a forgotten unit."""
    tables, bare = tomllib.loads(file.text), {}
    for keys, measures, per in _places(file):
        given = tables.get(keys[0], {}).get(keys[1], {}).get(keys[2])
        units = [f"{unit}{per}" for unit in SPELLINGS.get(measures, ()) if unit != "mPa"][:5]
        if given is None or measures in _UNDOUBTED or len(units) < 2:
            continue
        try:
            number, unit = split_quantity(given, "")
        except InputError:
            continue
        if number and not unit:
            bare[keys] = BareNumber(keys, number, tuple(units))
    return list(bare.values())


def _places(file: RigFile) -> Iterator[tuple[tuple[str, ...], str, str]]:
    """The keys, what their channel measures, and what a slope is per."""
    rig = file.rig
    for name, channel in rig.channels.items():
        yield ("channels", name, "full_scale"), channel.measures, ""
        for key in ("low", "high"):
            yield ("sensors", channel.sensor or "", key), channel.measures, ""
        if rig.raw_unit(name) not in SPELLINGS.get(channel.measures, ()):  # or the slope is a plain factor
            yield ("sensors", channel.sensor or "", "slope"), channel.measures, f" per {rig.raw_unit(name)}"
    for name, limit in rig.limits.items():
        for key in ("above", "below", "hysteresis"):
            yield ("limits", name, key), rig.channels[limit.channel].measures, ""
