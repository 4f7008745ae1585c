"""The large numbers at the top of the Run page."""

from PySide6.QtWidgets import QWidget

from daq.data.records import Header
from daq.recorder.snapshot import Snapshot
from gui.controls.units import UNITS
from gui.controls.widgets import Readout, clear, row
from pipeloop.views.display import FORMATS, MISSING

_MOST_CHANNELS = 6
# In these states a sensor still gives a number, which would be believed from across the room.
_WORDS = {"frozen": "Frozen", "saturated": "Saturated", "contradicted": "In doubt"}


class Readouts(QWidget):
    """A section's quantities, or on a plain logger the first channels."""

    def __init__(self) -> None:
        super().__init__()
        self._row = row()
        self.setLayout(self._row)
        self.tiles: dict[str, Readout] = {}
        self._kinds: dict[str, str] = {}
        self._section: str | None = None
        self._header: Header | None = None
        UNITS.changed.connect(self._set_up_again)

    def _set_up_again(self) -> None:
        if self._header:
            self.set_up(self._header, self._section)

    def set_up(self, header: Header, section: str | None) -> None:
        clear(self._row)
        self._header, self._section = header, section
        if section:
            keys = ["velocity", "pressure_gradient", "wall_stress", "temperature"]
            self._kinds, info = {key: key for key in keys}, header.sections[section]
            if info.density or "up" in info.legs:
                self._kinds["metered_density" if info.density else "density"] = "density"
            self.tiles = {key: Readout(FORMATS[kind].heading) for key, kind in self._kinds.items()}
        else:
            self._kinds = {name: c.measures for name, c in list(header.channels.items())[:_MOST_CHANNELS]}
            self.tiles = {name: Readout(f"{name} ({FORMATS[kind].unit})") for name, kind in self._kinds.items()}
        for tile in self.tiles.values():
            self._row.addWidget(tile, 1)

    def show_snapshot(self, now: Snapshot) -> None:
        for key, tile in self.tiles.items():
            states = [now.states[name] for name in self._sources(key, now)]
            if word := next((_WORDS[state] for state in states if state in _WORDS), None):
                tile.number.say(word, "caution")
                continue
            value = getattr(now.sections[self._section], key) if self._section else now.channels[key]
            text = FORMATS[self._kinds[key]].fixed(getattr(value, "value", value))
            tile.number.say(text, "bad" if text == MISSING and now.faults else "text")

    def _sources(self, key: str, now: Snapshot) -> list[str]:
        """The channels on which a tile rests."""
        if not (self._section and self._header):
            return [key]
        meter, *cells = now.sections[self._section].channels
        info = self._header.sections[self._section]
        by_key = {"velocity": meter, "temperature": info.temperature, "metered_density": info.density}
        return cells if key not in by_key else list(filter(None, [by_key[key]]))
