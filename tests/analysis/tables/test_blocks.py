"""Files that are built of blocks, labels and twin columns give back the curves that went in."""

import random

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from analysis.common.errors import InputError
from analysis.tables.core.source import OpenTableFile, TableFile
from analysis.tables.curves.reader import read_file

STRESS_UNITS = {"Pa": 1.0, "kPa": 1e3, "dyne/cm2": 0.1, "mPa": 1e-3}
LABELS = {
    "Sample": ["Mud A", "Mud B", "Mud C"],
    "Test": ["1", "2", "3"],
    "Action": ["Ramp up", "Ramp down", "Steps"],
    "maker": ["Acme", "Brill", "Crux"],
    "temperature (°C)": ["20", "40", "60"],
}
OTHER_TABLES = [
    [["Time (s)", "Bath (°C)"], ["0", "25"], ["60", "26"]],
    [["Bags", "Price", "Supplier", "Year", "Tax"], *[["3", "12", "Acme", "2020", "7"]] * 3],
]
HEADER = "shear rate (1/s),shear stress (Pa)"
SWEEP = "1,5.02\n10,5.2\n100,7\n300,11\n"


def read(text, given=None, **how):
    return read_file(OpenTableFile(TableFile("t", text=text, **how)), given or {}, ())


def counts(text, **how):
    return [len(table.rows) for table in read(text, {"diameter": 0.02}, **how).tables]


def build(draw, twins_differ):
    """The rows of a file, and its curves. Each block has its own columns, in its own order and units."""
    rows, curves = [["Viscometer report"], ["Operator", "Kim"], []] * draw.randint(0, 1), []
    for number in range(draw.randint(1, 4)):
        if draw.random() < 0.4:
            rows += [*[["Other readings"]] * draw.randint(0, 1), *draw.choice(OTHER_TABLES), []]
        label = draw.choice([None, *LABELS])
        units = draw.sample(list(STRESS_UNITS), 2) if draw.random() < 0.4 else []
        units = ["Pa", *(unit for unit in units if unit != "Pa")] if twins_differ else units or ["kPa"]
        columns = [("shear rate", "1/s"), *(("shear stress", unit) for unit in units)]
        columns += [(label, "")] * bool(label) + [("Point", "")] * draw.randint(0, 1)
        draw.shuffle(columns)
        rows += [[f"Series {number}"]] * draw.randint(0, 1)
        if draw.random() < 0.5:
            rows += [[name for name, _ in columns], [unit and f"[{unit}]" for _, unit in columns]]
        else:
            rows.append([f"{name} [{unit}]" if unit else name for name, unit in columns])
        sparse = draw.random() < 0.3
        for name in LABELS[label][: draw.randint(1, 3)] if label else [""]:
            rates = sorted([1, 300, *draw.sample(range(2, 300), draw.randint(1, 6))], reverse=draw.random() < 0.5)
            yield_stress = draw.randint(10, 90)
            curves.append([rates, [yield_stress + rate / 4 for rate in rates]])
            for point, (rate, stress) in enumerate(zip(*curves[-1], strict=True)):
                cells = {"1/s": f"{rate:.1f}"}
                for unit, factor in STRESS_UNITS.items():
                    cells[unit] = f"{stress / factor * (2 if twins_differ and unit != 'Pa' else 1):.5f}"
                words = {"Point": str(point + 1), label: "" if sparse and point else name}
                rows.append([cells[unit] if unit else words[title] for title, unit in columns])
        rows += [[]] * draw.randint(1, 2)
    return rows, curves


@settings(max_examples=100, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.integers(0, 2**32), st.sampled_from([",.", ";,", "\t.", "\t,"]), st.booleans(), st.booleans())
def test_the_curves_that_went_in_come_back(seed, marks, twins_differ, padded):
    rows, curves = build(random.Random(seed), twins_differ)
    width = max(map(len, rows)) * padded  # as a spreadsheet saves it
    text = "\n".join(marks[0].join([*row, *[""] * (width - len(row))]) for row in rows).replace(".", marks[1])
    try:
        found = read(text)
    except InputError as error:
        assert twins_differ
        assert error.code == "ambiguous"
        assert "could be the shear stress" in str(error)
        found = read(text, columns={"stress": "shear stress [Pa]"})
    assert len(found.curves) == len(curves)
    for (_, points), curve in zip(found.curves, curves, strict=True):
        assert np.array([points.data.x, points.data.y]) == pytest.approx(np.array(curve))


def labelled(title, *labels, rows=SWEEP):
    return f"{title},{HEADER}\n" + "".join(f"{label},{row}\n" for label in labels for row in rows.split())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (labelled("Cw (%)", 30, 40), [4, 4]),
        (labelled("T (°C)", 20.1, 20.3), [8]),
        (labelled("gap (mm)", 1.001, 1.002), [8]),
        (labelled("Status", "ok", "M-"), [8]),
        (labelled("Step", "Ramp", "Rest", "Ramp"), [4, 4]),
        (labelled("Sample", "A", "B", "a"), [8, 4]),
        (f"Step,{HEADER}\n" + "".join(f"{n},{row}\n" * 3 for n, row in enumerate(SWEEP.split())), [12]),
        (f"Step,{HEADER}\n" + "Pre-shear,500,20\n" * 3 + "".join(f"{r[:3]}s,{r}\n" for r in ("100,7", "200,9")), [2]),
        (f"{HEADER}\nFirst\n{SWEEP}Second\n{SWEEP}", [4, 4]),
        (f"{HEADER}\n{SWEEP}\n{SWEEP}", [4, 4]),
        (f"{HEADER}\n{SWEEP}\n400,13\n500,15\n600,17\n", [7]),
        (f"{HEADER}\n{SWEEP}\nYield stress,5\nViscosity,20\n", [4]),
        (f"{HEADER}\n\nTime (s),Bath (°C)\n{SWEEP}\n{HEADER}\n1,5\n2,6\n", [2]),
        (",A,B\nshear rate (1/s),stress (Pa),stress (Pa)\n1,5,6\n2,6,7\n", [2, 2]),
        ("D (mm),V (m/s),dp/dx (Pa/m)\n" + "".join(f"{d},{v},9\n" for d in (25, 50) for v in (1, 2, 3)), [6]),
    ],
)
def test_what_parts_a_table_and_what_does_not(text, expected):
    assert counts(text) == expected


def test_labels_that_do_not_plainly_part_it_are_remarked_on():
    (note,) = read(f"Fluid,{HEADER}\nA,1,5\nB,10,6\nC,100,7\n").notes
    assert (note.code, note.subject) == ("pooled", "split_by")
    assert "'Fluid' has A, B, C" in note


def test_words_in_the_midst_of_a_table_never_cut_it_short():
    with pytest.raises(InputError, match=r"line 6: 'pump tripped, restarted' could be a remark"):
        read(f"{HEADER}\n{SWEEP}pump tripped, restarted\n400,13\n500,15\n")


def test_numbers_that_fit_unlike_tables_need_a_choice():
    text, picks = f"a,b\n{SWEEP}\nc,d\n1,2\n3,4\n", {"rate": "1 (1/s)", "stress": "2 (Pa)"}
    with pytest.raises(InputError, match=r"different headers.*block=1"):
        read(text, columns=picks)
    assert counts(text, columns=picks, block=2) == [2]


def test_a_picked_column_is_used_before_any_other_that_would_do():
    text = "velocity (m/s),Q [m^3/s],Q [L/s],dp/dx (Pa/m)\n9,0.005,0.5,100\n"
    (point,) = read(text, {"diameter": 0.02}, columns={"flow": "Q [L/s]"}).curves[0][1]
    assert point.velocity == pytest.approx(0.5e-3 / (np.pi * 1e-4))


def test_a_hydraulic_gradient_of_a_slurry_must_say_whose_head_it_is():
    def gradient(unit, density):
        text = f"velocity (m/s),hydraulic gradient ({unit})\n1,0.1\n"
        return read(text, {"diameter": 0.02, "density": density}).curves[0][1][0].gradient

    assert gradient("m/m", 1000) == gradient("m H2O/m", 1500) == pytest.approx(980.665)
    assert gradient("m slurry/m", 1500) == pytest.approx(1.5 * 980.665)
    with pytest.raises(InputError, match="of water or of the slurry"):
        gradient("m/m", 1500)


@pytest.mark.parametrize("title", ["stress (Pa) (fit)", "stress [Pa] x 1000", "stress (Pa) error"])
def test_a_remark_that_changes_the_quantity_is_not_passed_over(title):
    with pytest.raises(InputError):
        read(f"shear rate (1/s),{title}\n{SWEEP}")


@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "koi8_r"])
def test_cyrillic_code_pages(tmp_path, encoding):
    text = labelled("Проба", "глина", "песок").replace(HEADER, "Скорость сдвига (1/с),Напряжение сдвига (мПа)")
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    curves = read_file(OpenTableFile(tmp_path / "t.csv"), {}, ()).curves
    assert [(title, points.data.y[-1]) for title, points in curves] == [("глина", 0.011), ("песок", 0.011)]


def test_settings_part_curves_whose_rates_differ():
    for title, low, high in (("Cw (%)", 30, 40), ("T (°C)", 20, 60)):
        assert counts(labelled(title, low) + "".join(f"{high},{r},{r}\n" for r in (400, 700, 900))) == [4, 3]


def test_sweeps_without_labels_are_remarked_on_if_they_differ():
    assert not read(f"{HEADER}\n{SWEEP}{SWEEP}").notes
    text = f"{HEADER}\n{SWEEP}1,9\n10,10\n100,12\n300,19\n"
    assert 'split_by="sweeps"' in read(text).notes[0]
    assert counts(text, split_by="sweeps") == [4, 4]


def test_twin_viscosities_matter_only_if_there_is_no_stress():
    rows = "viscosity (Pa.s),viscosity (Pa.s)\n1,5,5,6\n"
    assert counts(f"{HEADER},{rows}") == [1]
    with pytest.raises(InputError, match="could be the viscosity"):
        read(f"shear rate (1/s),n,{rows}")


@pytest.mark.parametrize("titles", ["θ600,θ300,θ3", "600,300,3", "600 rpm,300 rpm,3 rpm"])
def test_dial_readings_with_a_row_for_each_mud(titles):
    text = f"Mud,{titles}\nA,50,30,10\nB,70,40,12\n"
    with pytest.raises(InputError, match='instrument="fann35"'):
        read(text)
    (_, first), (name, _) = read(text, instrument="fann35").curves
    assert name == "B"
    assert [*first.data.x, *first.data.y] == pytest.approx([1022, 511, 5.11, 25.55, 15.33, 5.11], 1e-3)


def test_a_drop_for_each_metre_is_a_gradient():
    assert read("velocity (m/s),Pressure drop (kPa/m)\n1,5\n", {"diameter": 0.02}).curves[0][1][0].gradient == 5000
