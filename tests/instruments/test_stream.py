import random
import time

import numpy as np
import pytest
from far_ends import FarEnd

from benchmarks.cables import make_cable
from daq.control.connection import Lost
from daq.data.readings import Readings

BOARD = 'separator = ","\ninputs.n = { column = 1, unit = "1" }\ninputs.p = { column = 2, unit = "kPa" }\n'


@pytest.fixture
def cable(tmp_path):
    yield (made := make_cable(tmp_path / "tty"))
    made.unplug()


@pytest.fixture
def listen(cable, drive):
    """A stream that has been opened, and has emptied its port."""

    def start(keys, *inputs, rate="20 Hz"):
        driven = drive(f'driver = "serial-stream"\nport = "{cable.port}"\nrate = "{rate}"\n{keys}', *inputs)
        driven.connection.open()
        assert driven.connection.poll() == []
        return driven

    return start


def rows(driven, cable, *pieces):
    """The samples that come of sending these pieces, with None for a faulty reading."""
    blocks = []
    for piece in pieces:
        cable.write(piece)
        blocks += driven.connection.poll()
    for _ in range(4):
        blocks += driven.connection.poll()
    assert all(isinstance(block, Readings) for block in blocks), blocks
    assert (np.diff(np.concatenate([[-1], *(block.time for block in blocks)])) > 0).all()
    return [row for block in blocks for row in np.where(block.flags, None, block.raw).T.tolist()]


def test_no_cut_of_the_stream_gives_a_wrong_reading(cable, listen):
    sent = b"".join(b"%d,%d.25,7\r\n" % (n, 1000 + n) for n in range(100, 756))[1:]
    cuts = sorted(random.Random(1).sample(range(len(sent)), 30))
    pieces = [sent[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    driven = listen(BOARD, "n", "p")
    assert rows(driven, cable, *pieces) == [[n, 1e3 * (1000.25 + n)] for n in range(102, 756)]
    assert driven.connection.errors == 0


def test_spoilt_lines_are_dropped_and_counted(cable, listen):
    driven = listen(BOARD, "n", "p")
    assert rows(driven, cable, b"\nLogger 2.1\n3,4\n0,1,7\n1,1,7\n") == [[1, 1000]]
    assert not driven.connection.errors
    spoilt = [b"2,1", b"2,12,13,7", b"2,,7", b"2,1x5,7", b"2,1.2.3,7", b"\xff\x00,1,7", b"2,1 psi,7", b"9" * 9000]
    for line in spoilt:
        assert rows(driven, cable, line[:3000], line[3000:6000], line[6000:] + b"\n5,2,7\n") == [[5, 2000]], line
    assert driven.connection.errors >= len(spoilt) - 1
    assert rows(driven, cable, b"6,nan,7\n7,ovf,7\nn=8,p: -2.5e-1 kPa,7\n") == [[6, None], [7, None], [8, -250]]


@pytest.mark.parametrize(
    ("keys", "sent", "expected"),
    [
        ('separator = ","\ninputs.x = { column = 3, unit = "kg" }', b"ST,GS,-   12.5KG\r\n", -12.5),
        ('separator = ","\ninputs.x = { column = 3, unit = "kg" }', b"ST,GS,+   12.5lb\r\n", "nothing"),
        ('inputs.x = { column = 3, unit = "kg", overload_reply = "OL" }', b"OL\r\n", None),
        ('inputs.x = { column = 1, unit = "V", overload = 1023 }', b"1023\n", None),
        ("inputs.x = { pattern = '[GN] *{number} g', unit = 'g' }", b"\x02G -  250 g\x03", -0.25),
        ('decimal = ","\ninputs.x = { column = 2, unit = "°C" }', "1;21,5°C\n".encode(), 21.5),
        ('separator = "\\t"\ninputs.x = { column = 3, unit = "V" }', b"\t\t4\n", 4),
        ('starts_with = "D"\ninputs.x = { column = 2, unit = "V", scale = 2, offset = 1 }', b"T 9\nD  4\n", 9),
    ],
)
def test_layouts(cable, listen, keys, sent, expected):
    assert rows(listen(keys, "x"), cable, b"\n" + sent * 3)[-2:] == [[expected]] * 2 * (expected != "nothing")


def test_a_wrong_column_silence_and_an_unplugged_cable_are_named(cable, listen):
    driven = listen(BOARD + 'reset_time = 0\ntimeout = "0.3 s"', "p")
    cable.write(b"\n1;2\n")
    assert "'1;2'" in driven.fault()
    assert "No line has come" in driven.fault()
    driven.connection.open()
    cable.unplug()
    assert "Check its cable" in driven.fault()


def test_a_board_that_resets_is_waited_for_before_it_is_told_to_start(cable, drive):
    class Board(FarEnd):
        awake_at, sending = time.monotonic() + 0.6, False

        def turn(self):
            if self.sending:
                cable.write(b"1,2\n")
                time.sleep(0.02)
            else:
                self.sending = cable.read(0.005) == b"go\n" and time.monotonic() > self.awake_at

    board = Board()
    keys = f'driver = "serial-stream"\nport = "{cable.port}"\nrate = 50\nreset_time = 0.7\nsetup = ["go"]\n{BOARD}'
    try:
        assert drive(keys, "p").values() == [2000]
    finally:
        board.close()


def test_silence_is_allowed_for_the_reset_time(cable, listen):
    driven = listen(BOARD + 'reset_time = 30\ntimeout = "0.02 s"', "p", rate="1 kHz")
    assert not any(isinstance(event, Lost) for _ in range(10) for event in driven.connection.poll())
