"""Small files with the quirks of other programs' exports."""

import zipfile

import h5py
import numpy as np
import pytest
import xlsxwriter
from helpers import read_curves, write

import pipeloop
from analysis.common.errors import InputError
from analysis.tables.logs.labview import read_log

RHEOWIN = """C:\\Data\\mud.rwd
Company / Operator: Lab / User

;GP in 1/s;Eta in Pas;omega in rad/s;G' in Pa;T in °C;Tau in Pa;
1|1; ; ;6,28;39,5;25,1;0,0106;
1|2; ; ;6,28;39,7;25,1;0,0147;
2|1;1,00;5,10; ; ;25,3;5,10;
2|2;10,0;0,600; ; ;25,3;6,00;
3|1;10,0;0,550; ; ;25,3;5,50;
"""
RHEOCOMPASS = "Project:\tMud\n\n" + "".join(
    f"Test:\t{name}\n\nResult:\tCurve 1\n\nInterval and data points:\t1\t2\n"
    "Interval data:\tPoint No.\tTime\tShear Rate\tShear Stress\tViscosity\tTorque\tStatus\n"
    "\t\tConstant component\t\t\t\t\t\n\t\t[s]\t[1/s]\t[Pa]\t[mPa·s]\t[µN·m]\t\n" + rows + "\n"
    for name, rows in (
        ("A", "\t1\t10.000\t1\t5.1\t5100\t1\tok\n\t2\t20.000\t10\t6\t600\t2\tok\n"),
        ("B", "\t1\t10.000\t10\t5.5\t550\t1\tok\n"),
    )
)
RHEOPLUS = "".join(
    f"Data Series Information\nName:\t\t\t{name}\nNumber of Intervals:\t\t\t1\n\nInterval:\t\t\t1\nNumber of Data "
    "Points:\t\t\t2\n"
    "Time Setting:\t\t\t2 Meas. Pts.\nMeasuring Profile:\n  Shear Rate\t\t\td(gamma)/dt = 1 ... 10 1/s log\n\n"
    "Meas. Pts.\tShear Rate\tShear "
    "Stress\tViscosity\tSpeed\tTorque\tStatus\n\t[1/s]\t[Pa]\t[Pa·s]\t[1/min]\t[µNm]\t[]\n" + rows + "\n"
    for name, rows in (
        ("A", "1\t1\t5.1\t5.1\t1\t30\tDy_auto\n2\t10\t6\t0.6\t8\t1,040.5\tDy_auto\n"),
        ("B", "1\t10\t5.5\t0.55\t8\t3\tDy_auto\n"),
    )
)
TRIOS = """Filename\tmud
Temperature\t25 °C
[step]
Amplitude sweep - 1
Stress\tShear rate\tStorage modulus
MPa\t1/s\tMPa
1E-06\t0.001\t0.01
[step]
Flow ramp - 2
Torque\tVelocity\tStress\tStress (step)\tShear rate
µN.m\trad/s\tMPa\tMPa\t1/s
1\t0.1\t5.1E-06\t9\t1
2\t1\t6E-06\t9\t10
[step]
Flow ramp - 3
Shear rate\tViscosity\tStress
1/s\tPa.s\tPa
10\t0.55\t5.5
"""
EXPECTED = [[1, 10, 5.1, 6], [10, 5.5]]


def curves(path):
    return [[*points.data.x, *points.data.y] for _, points in read_curves(path, {}, ())]


def workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for y, line in enumerate(text.split("\n")):
                sheet.write_row(y, 0, line.split("\t"))
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(RHEOWIN, "cp1252"), (RHEOCOMPASS, "utf-16"), (RHEOPLUS, "cp1252"), (TRIOS, "utf-8")],
    ids=["RheoWin", "RheoCompass", "RheoPlus", "TRIOS"],
)
def test_each_curve_is_kept_apart_and_oscillation_left_out_in_text_and_workbooks(tmp_path, text, encoding):
    (tmp_path / "t.txt").write_bytes(text.encode(encoding))
    for path in (tmp_path / "t.txt", workbook(tmp_path / "t.xlsx", {"Sheet1": text})):
        assert curves(path) == [pytest.approx(each) for each in EXPECTED]


def test_a_count_of_points_above_the_rate_does_not_join_two_tests():
    text = "".join(
        f"Test:\t{name}\nInterval and data points:\t1\t2\nInterval data:\tPoint No.\tShear Rate\tShear Stress\n"
        "\t\t[1/s]\t[Pa]\n\t1\t1\t5.1\n\t2\t10\t6\n"
        for name in "AB"
    )
    assert curves(pipeloop.TableFile("t", text=text)) == [pytest.approx(EXPECTED[0])] * 2


def test_curves_side_by_side():
    text = "A,,,B,\nShear rate,Stress,,Shear rate,Stress\n1/s,Pa,,1/s,kPa\n1,5.1,,10,0.0055\n10,6,,,\n"
    assert curves(table := pipeloop.TableFile("t", text=text)) == [pytest.approx(each) for each in EXPECTED]
    assert [title for title, _ in read_curves(table, {}, ())] == ["A", "B"]
    with pytest.raises(InputError, match="both 'Stress' and 'Stress'"):
        curves(pipeloop.TableFile("t", text="Shear rate,Stress,Stress\n1/s,Pa,Pa\n1,5,6\n10,6,7\n"))


def test_oscillation_is_known_without_a_storage_modulus():
    text = "shear rate (1/s),stress (Pa),complex viscosity (Pa.s)\n1,5.1,\n10,6,\n3,9,2.5\n"
    assert curves(pipeloop.TableFile("t", text=text)) == [pytest.approx(EXPECTED[0])]


def test_thousands_are_told_from_a_stray_comma_by_their_neighbours():
    table = "shear rate (1/s)\tstress (Pa)\n{}\t5.1\n1,000\t6.5\n"
    assert curves(pipeloop.TableFile("t", text=table.format(316.2))) == [[316.2, 1000, 5.1, 6.5]]
    with pytest.raises(InputError, match='decimal="comma"'):
        curves(pipeloop.TableFile("t", text=table.format(0.5)))


def test_a_sheet_for_each_step(tmp_path):
    details, *steps = TRIOS.split("[step]\n")
    path = workbook(tmp_path / "t.xlsx", {"Details": details} | {step.split("\n")[0]: step for step in steps})
    assert [title for title, _ in read_curves(path, {}, ())] == ["Flow ramp - 2", "Flow ramp - 3"]
    assert curves(pipeloop.TableFile(path, sheet="flow ramp - 3")) == [[10, 5.5]]


@pytest.mark.parametrize(
    "text",
    [
        "ɣ in %;ɣ̇ in 1/s;τ in Pa\n3;1;5,1\n4;10;6",
        "Tau in mPa;GP in 1/min\n5100;60\ninvalid point;invalid point\n6000;600",
        "Result:\tFlow curve 1\nGradient de cisaillement\tContrainte de cisaillement\n[1/s]\t[Pa]\n1\t5,1\n10\t6",
        "GP en 1/s;Tau / Pa\n1;5,1\n10;6",
        "Speed (rpm),Torque (%),Shear Stress (dyne/cm²),Shear Rate (1/sec)\n1,10,51,1\n10,12,60,10",
        "shear rate (s^-1)\tviscosity (cP)\n1\t5100\n10\t600",
    ],
)
def test_other_spellings(text):
    assert curves(pipeloop.TableFile("pasted", text=text)) == [pytest.approx(EXPECTED[0])]


def test_a_file_with_no_flow_curve_says_so(refused, tmp_path):
    text = "Abschnittsdaten:\tSchubspannung\tSpeichermodul\tMoment\n\t[Pa]\t[Pa]\t[mN·m]\n\t232,08\t1.21E+09\t12,3\n"
    assert "holds no flow curve" in refused("fit", write(tmp_path / "t.csv", text))


def test_the_flag_that_a_message_names_settles_it(command, refused, tmp_path):
    table = write(tmp_path / "t.csv", "shear rate,load\n1,5.1\n10,6\n30,8\n100,15\n")
    assert '--column "shear rate=1 (1/s)"' in refused("fit", table)
    found = command("fit", table, "--column", "shear rate=1 (1/s)", "--column", "stress=load (Pa)", "--json").json
    assert found["curves"][0]["fits"]["bingham"]["parameters"]["yield_stress"]["value"] == pytest.approx(5)
    bare = pipeloop.TableFile("pasted", text="5.1 1\n6 10\n", columns={"rate": "2 (1/s)", "stress": "1 [Pa]"})
    assert curves(bare) == [pytest.approx(EXPECTED[0])]


def test_workbooks_that_are_too_large_or_broken_are_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        book.add_worksheet().write(90_000, 16_000, 1)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 61_000_000)
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "far.xlsx").read_bytes()[:900])
    (tmp_path / "cut.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(range(256)) * 9)
    for name, words in (("far.xlsx", "limit"), ("bomb.xlsx", "limit"), ("cut.xlsx", "damaged"), ("cut.xls", "damaged")):
        with pytest.raises(InputError, match=words):
            curves(tmp_path / name)


@pytest.mark.parametrize(("times", "mark"), [(("0.0", "0.5"), "."), (("", ""), ",")])
def test_a_labview_log(tmp_path, times, mark):
    text = (
        "LabVIEW Measurement\t\nSeparator\tTab\nDate\t2020/08/07\nTime\t09:47:02.10108423\n***End_of_Header***\n\n"
        "Samples\t1\t1\nY_Unit_Label\tMPa\tfurlongs/day\nX0\t0.0E+0\nDelta_X\t5.0E-1\n***End_of_Header***\n"
        f"X_Value\tPressão (MPa)\tDrift\tComment\n{times[0]}\t1.833\t5.0\tLOST\n{times[1]}\t1.717\t6.0\n"
    )
    (tmp_path / "t.lvm").write_bytes(text.replace(".", mark).encode("cp1252"))
    run = pipeloop.import_table(tmp_path / "t.lvm")
    assert run.rows == {"Pressão": 2, "Drift": 2}
    assert run.events[-1].text == "LOST"
    assert run.start_utc.startswith("2020-08-0")
    with h5py.File(run.path) as file:
        channel = file["channels/Pressão"]
        assert np.array([channel[key] for key in ("time", "raw", "value")]) == pytest.approx(
            np.array([[0, 0.5], [1.833, 1.717], [1.833e6, 1.717e6]])
        )


LOG = "Y_Unit_Label\tkPa\tL/s\nX_Dimension\tTime\tTime\nDelta_X\t0.5\t0.5\nX_Value\tdp\tflow\n\t1.1\t2.1\n\t1.2\t2.2\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LOG.replace("0.5\t0.5", "0.5\t2"), "different rates"),
        (LOG.replace("Time", "Frequency"), "Frequency"),
        (LOG + LOG.replace("kPa", "bar"), "different channels or units"),
    ],
)
def test_a_labview_log_that_would_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_log(text)


def test_a_labview_row_that_was_cut_short_is_no_sample():
    assert next(read_log(LOG + "\t1.").streams[0].chunks()).readings.tolist() == [[1.1, 1.2], [2.1, 2.2]]


def test_an_imported_table_keeps_what_its_two_legs_weigh():
    rows = "".join(f"{v},{2000 + 900 * v + 5000},{2000 + 900 * v - 5000}\n" for v in (0.2, 0.4, 0.6, 0.8, 1.0))
    table = pipeloop.TableFile("t", text=f"velocity (m/s),dp up (Pa),dp down (Pa)\n{rows}")
    run = pipeloop.import_table(table, diameter=0.025, tap_spacing=2, density=1200)
    assert "density_mismatch" in [finding.code for finding in pipeloop.fit(run.path).curves[0].findings]
