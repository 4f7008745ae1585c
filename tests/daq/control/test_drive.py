"""The commands that keep a drive alive, and the words of the templates."""

import itertools

import pytest
from trial import Trial

import pipeloop
from benchmarks.modbus_lab import RUN_COMMANDS, STATUS
from daq.rig.rig_file import list_templates, load_rig
from daq.system.workspace import Workspace

KEEP_ALIVE = 'keep_alive = [{ output = "control", value = 15 }]\n'


def watched(keys=RUN_COMMANDS + STATUS + KEEP_ALIVE):
    """A trial, and the time and the value of each write to its control word."""
    trial, words = Trial(keys=keys), []
    write = trial.pipe_loop.write

    def overhear(address, value):
        if address == 1:
            words.append((trial.clock.time, value))
        write(address, value)

    trial.pipe_loop.write = overhear
    return trial, words


def test_the_control_word_is_written_with_each_refresh_between_the_start_and_the_stop():
    trial, words = watched()
    trial.wait(3).pump(0.5)
    assert [value for _, value in words[:4]] == [6, 7, 15, 15]
    assert max(later[0] - earlier[0] for earlier, later in itertools.pairwise(words)) < 0.55
    trial.loop.stop_pump("a test")
    words.clear()
    assert not trial.wait(10).pipe_loop.running
    assert {value for _, value in words} == {6}


@pytest.mark.parametrize("seconds", [3.0, 3.1, 3.2, 3.3, 3.4])
def test_the_control_word_is_not_written_to_a_drive_that_has_stopped_by_itself(seconds):
    trial, words = watched()
    trial.pump(0.5, seconds=seconds).pipe_loop.stall()
    words.clear()
    trial.trips("stopped by itself", 2)
    assert 15 not in [value for _, value in words]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (KEEP_ALIVE, "a stop must write it too"),
        (RUN_COMMANDS + 'keep_alive = [{ wait = "1 s" }]', "cannot wait"),
        (RUN_COMMANDS + KEEP_ALIVE.replace("15", "70000"), "does not fit"),
    ],
)
def test_bad_keep_alive_commands(keys, words):
    with pytest.raises(pipeloop.InputError, match=words):
        Trial(keys=keys)


def test_the_abb_words_suit_the_full_profile_too():
    """There, bit 10 hands control to the fieldbus, and bit 4 lets the ramp's output leave zero."""
    pump = load_rig(list_templates()["abb-drive"], Workspace.current()).rig.pump
    words = [int(step.value) for step in (*pump.start, *pump.keep_alive, *pump.stop) if step.output]
    assert all(word >> 10 & 1 and word >> 4 & 1 for word in words)
    assert [word & 0b1111 for word in words] == [0b0110, 0b0111, 0b1111, 0b1111, 0b1110]


def test_the_general_template_is_stopped_by_lines_that_rest_high():
    pump = load_rig(list_templates()["general-drive"], Workspace.current()).rig.pump
    assert [step.value for step in pump.stop] == [1]
    assert not pump.running.says_so(1)
