"""Other programs' logs become runs, and their plateaus become points."""

from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter

import pipeloop
from analysis.common.errors import InputError
from analysis.tables.core.source import OpenTableFile
from analysis.tables.curves.reader import read_file
from analysis.tables.logs import delimited as text_log
from analysis.tables.logs import tdms
from analysis.tables.logs.plateaus import Thinned, find_plateaus
from daq.system.progress import Cancelled
from pipeloop import TableFile

FILES = Path(__file__).parent / "faults"
PIPE = {"diameter": "20 mm", "tap_spacing": "2 m", "density": 900}
FLOWS = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.25])  # L/s
PA_PER_FLOW = 128 * 0.1 * 2 / (np.pi * 0.02**4) / 1e3  # Poiseuille's law for 0.1 Pa·s, in Pa for each L/s


def channel(run, name, part="value"):
    with h5py.File(run.path) as file:
        return file[f"channels/{name}/{part}"][:], file[f"channels/{name}/{part}"].attrs["units"]


def imported(text, **how):
    return pipeloop.import_table(TableFile("t", text=text, **how))


def notes(run):
    return {event.data["code"]: event.text for event in run.events if event.kind == "import_note"}


def stepped(rate, noise, seed=0):
    """A minute at each flow, reached with a lag of 3 s, with pulsation and noise."""
    time, random = np.arange(0, 60 * FLOWS.size, 1 / rate), np.random.default_rng(seed)
    step = (time // 60).astype(int)
    flow = FLOWS[step] - np.diff(FLOWS, prepend=0)[step] * np.exp(-(time % 60) / 3)
    shake = 1 + noise * (random.standard_normal((2, time.size)) + np.sin(2 * np.pi * 3.3 * time))
    return time, flow * shake[0] + 1e-5 * random.standard_normal(time.size), PA_PER_FLOW * flow * shake[1]


def test_the_made_up_logs(command):
    def rows(name):
        return command("import", FILES / name, "--json").json["rows"]

    assert rows("logger-toa5.dat") == {"Flow_Avg": 8, "DP_Avg": 8}
    assert rows("logger-datetime.csv") == {"101_DP": 5, "102_Temp": 5}
    assert rows("log.tdms") == {"DP": 3}
    assert "--interval" in command("import", FILES / "log.tdms").err
    assert "3 April or 4 March?" in command("import", FILES / "logger-datetime.csv").err
    assert (
        command("import", FILES / "logger-datetime.csv", "--dates", "month-first", "--json").json["start_utc"][:9]
        == "2025-03-0"
    )
    assert channel(pipeloop.import_table(FILES / "logger-toa5.dat"), "DP_Avg")[0][[0, -1]] == pytest.approx([850, 6780])


def test_g_is_a_mass_only_if_the_name_says_so():
    values, unit = channel(pipeloop.import_table(FILES / "lvm-acceleration-g.lvm"), "Pump_acceleration")
    assert (values[0], unit) == (0.25, "g")
    values, unit = channel(imported("time (s),Balance (g)\n0,250\n1,260\n"), "Balance")
    assert (values[0], unit) == (0.25, "kg")


@pytest.mark.parametrize(
    ("title", "form"),
    [
        ("Time", "%Y-%m-%d %H:%M:%S"),
        ("Time", "%Y-%m-%dT%H:%M:%S.%f+01:00"),
        ("Time", "%d.%m.%Y %H:%M:%S"),
        ("Time", "%m/%d/%Y %I:%M:%S %p"),
        ("Time", "%d/%m/%y %H:%M"),
        ("Time", "%d-%b-%Y %H:%M:%S"),
        ("Date;Time", "%Y/%m/%d;%H:%M:%S"),
        ("Date;Time", "%d.%m.%Y;%H:%M"),
        ("Clock", "%H:%M:%S"),
    ],
)
def test_times_as_loggers_write_them_across_midnight_and_chunks(monkeypatch, title, form):
    monkeypatch.setattr(text_log, "CHUNK_CHARACTERS", 150)
    moments = [datetime(2025, 3, 12, 9, 58) + timedelta(minutes=97 * n) for n in range(40)]
    lines = [f"{moment:{form}};{n},5\n".replace(" 0", " ") for n, moment in enumerate(moments)]
    run = imported(f"Loop log\n{title};dp (kPa)\n" + "".join(lines))
    assert channel(run, "dp", "time")[0] == pytest.approx(97 * 60 * np.arange(40))
    assert channel(run, "dp")[0] == pytest.approx(1e3 * np.arange(40) + 500)
    assert title == "Clock" or run.start_utc.startswith("2025-03-1")


def test_day_and_month_in_doubt_get_a_question():
    text = "Time,dp (kPa)\n03/04/2025 10:00:00,1\n04/04/2025 10:00:00,2\n"
    with pytest.raises(InputError, match="3 April or 4 March") as refusal:
        imported(text)
    assert (refusal.value.code, refusal.value.subject) == ("ambiguous", "dates")
    assert [imported(text, dates=order).duration / 86400 for order in ("day-first", "month-first")] == [1, 31]


def test_a_spoilt_log_keeps_what_is_sound():
    head = "time (min),dp (kPa),T (°F),Comment\n"
    run = imported(f"{head}0,1,68,\n1,OVER,68,air bled\n# restart\n{head}2,9.9E+37,,\n3,4,212,\n4,5.")
    assert channel(run, "dp")[0] == pytest.approx([1e3, np.nan, np.nan, 4e3], nan_ok=True)
    assert channel(run, "T")[0][-1] == pytest.approx(100)
    assert "'OVER' on line 3" in notes(run)["bad_cell"]
    assert [(e.time, e.text) for e in run.events if e.kind == "note"] == [(60, "air bled"), (120, "restart")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time (s),a (V)\n0,1\n2,1\n1,1\n", "line 4: the time goes back"),
        ("time (s),a (V)\n0,1\n1,1\n2,1\ntime (s),a (mV)\n3,1\n", "line 5.*not the first one"),
        ("time (s),a (V)\n0,1,5\n1,1,6\n", "3 cells"),
        ("Time,a (V)\n0,1\n1,1\n", r"no unit.*time.*1 \(s\)"),
        ("Time,a (V)\n2025-02-28 10:00:00,1\n2025-02-28 10:00:01,1\n2025-02-30 10:00:00,1\n", "line 4.*not a possible"),
    ],
)
def test_a_log_that_would_be_misread_is_refused(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        pipeloop.import_table(TableFile("t", text=text), tmp_path / "run.h5")
    assert not list(tmp_path.glob("run.h5*"))


def test_a_log_in_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx", {"default_date_format": "dd/mm/yy hh:mm:ss"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["When", "dp (kPa)"])
        for n in range(3):
            sheet.write_row(n + 1, 0, [datetime(2025, 3, 4, 12, 0, 2 * n), 1.125])
    run = pipeloop.import_table(tmp_path / "t.xlsx")
    assert run.duration == pytest.approx(4, abs=0.01)
    assert channel(run, "dp")[0].tolist() == [1125] * 3


def viscosity(run):
    return pipeloop.fit(run.path, models=["newtonian"]).curves[0].fits["newtonian"].parameters["viscosity"].value


@pytest.mark.parametrize(
    ("header", "scales", "picks"),
    [
        ("flow (L/s),dp (Pa)", (1, 1), {}),
        ("FT1,PT2 (kPa)", (60, 1e-3), {"flow": "FT1 (L/min)", "pressure drop": "3"}),
        ("velocity (m/s),dp/dx (Pa/m)", (1e-3 / (np.pi * 1e-4), 0.5), {}),
    ],
)
def test_plateaus_become_points_that_give_the_fluid_back(header, scales, picks):
    time, flow, drop = stepped(10, 0.02)
    rows = "".join(
        f"{t:.1f},{q * scales[0]:.6g},{p * scales[1]:.6g}\n" for t, q, p in zip(time, flow, drop, strict=True)
    )
    run = pipeloop.import_table(TableFile("t", text=f"time (s),{header}\n{rows}", columns=picks), **PIPE)
    velocities = [point.sections["pipe"].velocity.value for point in run.points]
    assert velocities == pytest.approx(FLOWS[1:] * 1e-3 / (np.pi * 1e-4), rel=0.005)
    assert viscosity(run) == pytest.approx(0.1, rel=0.005)


def test_a_log_whose_channels_are_not_known_offers_those_whose_units_fit(refused):
    message = refused("import", FILES / "logger-toa5.dat", "--column", "flow=Flow_Avg", "--diameter", "20mm")
    assert "--tap-spacing" in message
    with pytest.raises(InputError, match=r'"flow": "A \(L/s\)", "pressure drop": "B \(kPa\)"'):
        pipeloop.import_table(TableFile("t", text="time (s),A (L/s),B (kPa)\n0,1,2\n1,1,2\n"), **PIPE)


@pytest.mark.parametrize("writes", [1, 7])
def test_a_tdms_file_with_two_rates_is_streamed(tmp_path, monkeypatch, writes):
    monkeypatch.setattr(tdms, "VALUES_AT_ONCE", 2000)
    (_, flow, _), (_, _, drop) = stepped(5, 0.01), stepped(100, 0.03)
    start = {"wf_start_time": np.datetime64("2025-03-04T10:00:00")}
    with TdmsWriter(tmp_path / "t.tdms") as writer:
        for slow, fast in zip(np.array_split(flow, writes), np.array_split(drop, writes), strict=True):
            writer.write_segment(
                [
                    ChannelObject("Meter", "Flow", slow, {"unit_string": "L/s", "wf_increment": 0.2, **start}),
                    ChannelObject("Card", "DP", fast, {"unit_string": "Pa", "wf_increment": 0.01, **start}),
                ]
            )
    seen = []
    run = pipeloop.import_table(tmp_path / "t.tdms", progress=seen.append, **PIPE)
    assert np.array_equal(channel(run, "DP")[0], drop)
    assert channel(run, "Flow", "time")[0][5] == 1
    assert len(seen) > 30
    assert seen == sorted(seen)
    assert seen[-1] == 1
    assert run.start_utc.startswith("2025-03-04T10:00")
    assert len(run.points) == 5
    assert viscosity(run) == pytest.approx(0.1, rel=0.005)


def test_a_tdms_file_with_a_channel_of_times_and_one_that_is_damaged(tmp_path):
    times = np.datetime64("2025-03-04T10:00:00", "us") + np.array([0, 1, 5], "m8[s]")
    with TdmsWriter(tmp_path / "t.tdms") as writer:
        writer.write_segment([ChannelObject("G", "When", times), ChannelObject("G", "dp (kPa)", np.array([1, 2, 3]))])
    run = pipeloop.import_table(tmp_path / "t.tdms")
    assert [channel(run, "dp", part)[0].tolist() for part in ("time", "value")] == [[0, 1, 5], [1e3, 2e3, 3e3]]
    (tmp_path / "bad.tdms").write_bytes((tmp_path / "t.tdms").read_bytes()[:28] + b"\xff" * 300)
    with pytest.raises(InputError, match="cannot be read"):
        pipeloop.import_table(tmp_path / "bad.tdms")


def test_a_cancelled_import_leaves_nothing(tmp_path):
    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        pipeloop.import_table(FILES / "log.tdms", tmp_path / "run.h5", progress=cancel)
    assert not list(tmp_path.glob("run.h5*"))


@pytest.mark.parametrize(("rate", "noise"), [(1, 0.0), (1, 0.02), (0.5, 0.005), (50, 0.1)])
@pytest.mark.parametrize("seed", range(3))
def test_each_step_gives_a_plateau_without_its_lag(rate, noise, seed):
    time, flow, drop = stepped(rate, noise, seed)
    found = find_plateaus([np.array([time, flow]), np.array([time, drop])], 10)
    spans = [(start, end) for start, end, at_rest in found if not at_rest]
    assert [(start // 60, (end - 1) // 60) for start, end in spans] == [(n, n) for n in range(1, 6)]
    assert [flow[(time > a) & (time <= b)].mean() for a, b in spans] == pytest.approx(FLOWS[1:], rel=0.015)


def test_a_ramp_has_no_plateau():
    time = np.arange(300.0)
    ramp = np.array([time, (1 + time) * (1 + 0.005 * np.random.default_rng(0).standard_normal(300))])
    assert find_plateaus([ramp, ramp], 10) == []


def test_thinning_keeps_the_means_in_bounded_room():
    thinned = Thinned()
    for time in np.array_split(np.arange(1e6), 13):
        thinned.add(time, 2 * time)
    time, values = thinned.series()
    assert time.size <= 200_000
    assert (np.diff(time) > 0).all()
    assert values == pytest.approx(2 * time)


def test_a_log_that_is_fitted_as_a_table_is_called_a_log(refused):
    assert "Import it first" in refused("fit", FILES / "log.tdms")
    text = "time (s),flow (L/s),dp (Pa)\n" + "".join(f"{t},{t / 1e3},{PA_PER_FLOW * t / 1e3}\n" for t in range(1, 120))
    assert "is_log" in [
        note.code
        for note in read_file(OpenTableFile(TableFile("t", text=text)), {"diameter": 0.02, "tap_spacing": 2}, ()).notes
    ]
