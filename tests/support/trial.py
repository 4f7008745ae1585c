"""A stepped lab, with the few words in which the tests of the pump and the signals tell their stories."""

from benchmarks.habits import Habits
from benchmarks.modbus_lab import NO_WIRES, RUN_COMMANDS, STATUS, PipeLoop, rig_text
from benchmarks.stepped_lab import SteppedLab
from daq.data.diagnosis import signal_findings
from daq.data.pipe_points import section_points


class Trial(SteppedLab):
    """`replacements` are made in the rig's text, and any other keyword is one of the lab's habits."""

    def __init__(self, *replacements, keys=RUN_COMMANDS + STATUS, fieldbus=True, seed=0, water=False, **habits):
        text = rig_text(NO_WIRES, keys, Habits(**habits))
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        super().__init__(text, PipeLoop(fieldbus, seed, Habits(**habits)), water)

    def pump(self, speed=None, velocity=None, seconds=10):
        self.wait(1)
        self.loop.set_velocity(velocity, None) if velocity else self.loop.set_pump(speed)
        self.wait(seconds)
        assert not self.tripped
        assert self.pipe_loop.running
        return self

    def trips(self, words, within):
        self.wait(within)
        assert words in (self.tripped or "no trip")
        assert not self.wait(0.3).pipe_loop.running

    def sweep(self, *speeds, keys=""):
        self.run_plan(f'{{ do = "sweep", speeds = {[f"{speed} %" for speed in speeds]}, {keys} timeout = 120 }}')
        assert not self.tripped
        return self

    def zero(self):
        return self.run_plan('{ do = "zero" }')

    @property
    def state(self):
        return self.loop.interlocks.pump_state

    @property
    def points(self):
        """As the fits take them."""
        return section_points(self.loop.header, self.loop.logbook.points, "pipe", {}, {})

    @property
    def findings(self):
        book = self.loop.logbook
        return {each.code: each for each in signal_findings(self.loop.header, book.points, book.events, "pipe")}


def plain(*replacements, **options):
    """A drive that has only a speed reference."""
    return Trial(*replacements, keys="", fieldbus=False, **options)
