import numpy as np
import pytest
import xlsxwriter
from helpers import BORE, read_curves
from hypothesis import given
from hypothesis import strategies as st

from analysis.common.errors import InputError
from analysis.tables.core import text as table_text
from pipeloop import TableFile

HEADER = "velocity (m/s),pressure gradient (kPa/m),temperature (°C)"
ROWS = "3.20,3.719,23.9\n2.80,2.932,24.9\n0.82,0.326,26.7\n"
CLEAN = f"{HEADER}\n{ROWS}"
EXPECTED = np.array([[3.2, 3719, 23.9], [2.8, 2932, 24.9], [0.82, 326, 26.7]])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(folder, content, decimal=None, **given):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    points = read_curves(TableFile(path, decimal), {"diameter": BORE, **given}, ())[0][1]
    return np.array([[p.velocity, p.gradient, p.temperature] for p in points])


SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "tabs": GERMAN.replace(";", "\t"),
    "blanks": CLEAN.replace(",", " "),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "capitals": CLEAN.upper(),
    "title and blank rows": f"Water run, 3 May\ntemperature,20\n\n{HEADER}\n,,\n{ROWS}\n\nmeasured on the small loop\n",
    "excel hint": "sep=;\n" + GERMAN,
    "units below": f"velocity,pressure gradient,temperature\n[m/s],[kPa/m],[°C]\n{ROWS}",
    "symbols": f"V / m/s,ΔP/L [kPa/m],T (degC)\n{ROWS}",
    "snake case": f"velocity_m_s,pressure_gradient_kPa_m,temperature_C\n{ROWS}",
    "other columns": f"t (s),{HEADER},velocity error (m/s)\n" + "".join(f"5,{row},0.1\n" for row in ROWS.split()),
    "remarks": CLEAN.replace("2.80", "# 1.00,2.0,air in the line\n2.80"),
    "numpy's header": "# velocity(m/s) pressure_gradient(kPa/m) temperature(°C)\n" + ROWS.replace(",", " "),
    "means": CLEAN.replace("velocity", "velocity mean").replace("pressure gradient", "Avg. pressure gradient"),
    "pages": "Page 1\n" + CLEAN.replace("2.80", f"Page 2\n{HEADER}\n2.80"),
    "more summaries": f"n,{HEADER}\n"
    + "".join(f"1,{row}\n" for row in ROWS.split())
    + "Std. Dev.,1,1,1\nMittelwert,2,2,25\n",
    "repeated header": CLEAN.replace("2.80", f"{HEADER}\n2.80"),
    "summary row": f"run,{HEADER}\n" + "".join(f"a,{row}\n" for row in ROWS.split()) + "Mean,2.27,2.3,25\n",
    "thousands": "velocity (m/s);dp/dx (Pa/m);temp (K)\n3,2;3.719,0;297,05\n2,8;2 932;298,05\n0,82;326;299,85\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_as_people_save_it(tmp_path, content):
    assert read(tmp_path, content) == pytest.approx(EXPECTED)


def test_flow_and_two_legs(tmp_path):
    found = read(tmp_path, "flow (L/s),dp up (kPa),dp down (kPa)\n1,9,1\n", tap_spacing=2.0, temperature=20.0)
    assert found[0] == pytest.approx([1e-3 / (np.pi / 4 * BORE**2), 2500, 20])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no numbers below"),
        (ROWS, "no row names the columns"),
        ("velocity (m/s),temperature (°C)\n1,20\n", "no pressure gradient column"),
        (CLEAN.replace("kPa/m", "furlongs"), r"line 1, column 'pressure gradient \(furlongs\)'.*kPa/m"),
        (CLEAN.replace(" (m/s)", ""), "'velocity' has no unit"),
        (CLEAN.replace("2.932", "2.9x2"), "line 3.*'2.9x2' is not a number"),
        (CLEAN.replace("2.80", "#DIV/0!"), "line 3.*'#DIV/0!' is not a number"),
        (CLEAN.replace("2.80", "#####"), "line 3.*'#####' is not a number"),
        ("shear rate (1/s),shear stress (Pa)\n1,\n2,\n", "no row has both"),
        ("velocity (m/s)\tgradient (Pa/m)\n1\t0.5\t900\n2\t0.7\t950\n", "row names"),
        (f"n,{HEADER}\n" + "".join(f"1,{row}\n" for row in ROWS.split()) + "Spread,1,1,1\n", "line 5: 'Spread'"),
        ("velocity (m/s),loss (Pa/m)\n1,10.6\n2,21\n", "no pressure gradient column"),
        ("Q (gpm),gradient (Pa/m)\n1,10.6\n", "US or imperial"),
        (CLEAN.replace("2.80", "2.80%"), "'2.80%' is not a number"),
        (CLEAN.replace(".", ","), "line 2 has 6 cells.*Decimal commas"),
        (GERMAN.replace("2,80", "2.80"), "one decimal mark"),
        ("velocity (m/s);gradient (Pa/m)\n3;3,719\n2;1,603\n", 'decimal="comma"'),
        ("velocity (m/s),v (cm/s),gradient (Pa/m)\n1,110,5\n", "both"),
        ("velocity (m/s),pressure drop (kPa)\n1,5\n", "tap_spacing="),
        (CLEAN.replace("3.20", "3200"), "line 2: a velocity of 3200 m/s"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01\x02", "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        f"Before\n{CLEAN}\nAfter\n{CLEAN}",
        f"Sample,{HEADER}\n" + "".join(f"{name},{row}\n" for name in ("Before", "After") for row in ROWS.split()),
    ],
    ids=["titles", "a column"],
)
def test_curves_that_are_named_apart_are_kept_apart(content):
    curves = read_curves(TableFile("t", text=content), {"diameter": BORE}, ())
    assert [(title, len(points)) for title, points in curves] == [("Before", 3), ("After", 3)]


@pytest.mark.parametrize(
    ("title", "cell", "style"),
    [
        ("torque (%)", 40, "0.0"),
        ("torque (%)", 0.4, "0%"),
        ("torque", 0.4, "0.0 %"),
        ("torque (%)", 40, '0.0"%"'),
        ("torque (%)", "40 %", "@"),
    ],
)
def test_per_cent_in_a_workbook_is_what_the_cell_shows(tmp_path, title, cell, style):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        book.add_worksheet("Empty")
        sheet = book.add_worksheet("Data")
        sheet.write_row("AA3", ["speed (rpm)", title])
        sheet.write("AA4", 32)
        sheet.write("AB4", cell, book.add_format({"num_format": style}))
    given = {"bob_radius": 0.02, "cup_radius": 0.021, "bob_length": 1.0, "full_scale_torque": 1.0}
    assert read_curves(tmp_path / "t.xlsx", given, ())[0][1].data.y == pytest.approx([0.4])


def test_the_decimal_flag_settles_the_doubt(tmp_path):
    content = "velocity (m/s);gradient (Pa/m)\n3;3,719\n"
    assert [read(tmp_path, content, mark)[0, 1] for mark in ("comma", "point")] == [3.719, 3719]


def test_an_oversized_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="larger than the limit"):
        read(tmp_path, b"1" * (table_text.MAX_BYTES + 1))


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text(',;"\n\t .-e0(', max_size=6))
def test_a_mangled_table_never_crashes_the_reader(tmp_path_factory, place, cut, junk):
    try:
        assert read(tmp_path_factory.mktemp("t"), CLEAN[:place] + junk + CLEAN[place + cut :]).shape[1] == 3
    except InputError as error:
        assert "table.csv" in str(error)


def test_shares_under_a_per_cent_title_are_not_taken_at_their_word():
    given = {"bob_radius": 0.02, "cup_radius": 0.021, "bob_length": 1.0, "full_scale_torque": 1.0}
    with pytest.raises(InputError, match="above 1 % of full scale"):
        read_curves(TableFile("t", text="speed (rpm),torque (%)\n32,0.4\n"), given, ())
    assert read_curves(TableFile("t", text="speed (rpm),torque (-)\n32,0.4\n"), given, ())[0][1].data.y == [0.4]
