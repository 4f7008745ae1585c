"""Made-up files that each hold more than one plain table, read through the command."""

import re
import shlex
from pathlib import Path

import pytest

FILES = Path(__file__).parent / "faults"
RS = '--column "shear rate=1 (1/s)" --column "shear stress=2 (Pa)"'


def bingham(curve):
    found = curve["fits"]["bingham"]["parameters"]
    return found["yield_stress"]["value"], 1e3 * found["viscosity"]["value"]


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("title-picks-wrong-twin.csv", '--column "shear stress=shear stress [Pa]"', [(5, 20)]),
        ("title-picks-wrong-twin.csv", '--column "shear stress=shear stress (dyne/cm2)"', [(5, 20)]),
        ("title-picks-wrong-twin.csv", "", [(5, 20)]),
        ("column-hits-other-sheet.xlsx", RS, [(5, 20)]),
        ("steps-in-first-column.csv", "", [(8, 40)]),
        ("two-tests-one-table.csv", "", [(5, 20), (5.4, 22)]),
        ("two-temperatures.csv", "", [(5, 24), (4.6, 20)]),
        ("sections-different-widths.csv", "", [(0, 200), (5, 20)]),
        ("sections-different-widths.csv", "--block 3", [(5, 20)]),
        (
            "picked-table-runs-on.txt",
            '--column "shear rate=S. Rate (1/s)" --column "shear stress=S. Stress (Pa)"',
            [(5, 20)],
        ),
        ("titled-blocks-no-header.txt", RS, [(3, 30), (9, 30)]),
        ("unit-then-remark.csv", "", [(5, 20)]),
        ("cyrillic-units.csv", "", [(5, 20)]),
        ("brookfield-abbreviations.csv", "", [(5, 200)]),
        ("fann-field-units.csv", "", [(5.15, 20)]),
        ("fann-dial.csv", "--instrument fann35", [(5.11, 20)]),
    ],
)
def test_flow_curves(command, name, flags, expected):
    found = command("fit", FILES / name, *shlex.split(flags), "--model", "bingham", "--json").json
    assert [bingham(c) for c in found["curves"]] == [pytest.approx(each, rel=0.01, abs=1e-3) for each in expected]


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("pipe-fluids-one-table.csv", "--diameter 20mm --density 900", [0.1, 0.11]),
        ("head-loss.csv", "--diameter 3mm --tap-spacing 2m --density 1000", [1e-3]),
        ("head-loss.csv", '--diameter 3mm --tap-spacing 2m --density 1200 --column "head loss=1 (m H2O)"', [1e-3]),
        ("head-loss.csv", "--diameter 3mm --tap-spacing 2m --density 1200", [1.2e-3]),
    ],
)
def test_pipes(command, name, flags, expected):
    curves = command("fit", FILES / name, *shlex.split(flags), "--model", "newtonian", "--json").json["curves"]
    found = [curve["fits"]["newtonian"]["parameters"]["viscosity"]["value"] for curve in curves]
    assert found == pytest.approx(expected, rel=1e-3)


def test_parting_is_said_and_can_be_refused(command):
    def sizes(name, *flags):
        result = command("fit", FILES / name, "--model", "bingham", "--json", *flags)
        return [(curve["name"].partition("/")[2], len(curve["points"])) for curve in result.json["curves"]], result.err

    found, said = sizes("samples-under-other-title.csv")
    assert found == [("Thick", 3), ("Thin", 3)]
    assert "parted by 'company'" in said
    assert "--split-by none" in said
    found, said = sizes("steps-in-first-column.csv")
    assert found == [("", 6)]
    assert "Pre-shear (12 rows" in said
    assert sizes("two-tests-one-table.csv", "--split-by", "none")[0] == [("", 12)]
    assert sizes("two-tests-one-table.csv", "--split-by", "test")[0] == [("A", 6), ("B", 6)]


@pytest.mark.parametrize(
    ("name", "flags", "d50", "said"),
    [
        ("sizes-lower-edges.csv", "", [20], "lower edges"),
        ("sizes-bin-centres.csv", "", [20], "--edges upper gives a d50 of 16.8 µm"),
        ("sizes-bin-centres.csv", "--edges upper", [16.8], "as was asked"),
        ("sizes-two-samples.csv", "", [20, 60], "Clay A, Clay B"),
        ("sizes-two-samples.csv", "--record 2", [60], ""),
        ("sizes-then-second-table.txt", '--column "size=1 (um)" --column "finer=2 (%)"', [50], "Shape classes"),
        ("sizes-then-second-table.txt", "", [50], "Shape classes"),
        ("ms3000-two-columns.csv", "", [20], "centres"),
        ("sizes-across.csv", "", [20], "taken to be in µm"),
        ("sizes-across.csv", "--size-unit mm", [20_000], "upper edges"),
    ],
)
def test_sizes(command, name, flags, d50, said):
    result = command("sizes", FILES / name, *shlex.split(flags), "--json")
    assert [1e6 * each["d50"] for each in result.json["samples"] or [result.json]] == pytest.approx(d50, rel=0.01)
    assert said in result.err


def test_one_of_several_samples_is_not_stored_unasked(refused):
    assert "--record" in refused("sizes", FILES / "sizes-two-samples.csv", "--sample", "Clay")


@pytest.mark.parametrize(
    ("name", "flags", "words", "expected"),
    [
        ("viscosity-without-unit.csv", '--column "shear rate=1 (1/s)"', "'Viscosity' has no unit", (5, 20)),
        ("viscosity-without-unit.csv", "", "has no unit", (5, 20)),
        ("fann-dial.csv", "", "depends on the instrument", (5.11, 20)),
        ("picked-table-runs-on.txt", "", "has no unit", (5, 20)),
        ("titled-blocks-no-header.txt", "", "no row names the columns", (3, 30)),
    ],
)
def test_the_flags_that_are_offered_work(command, refused, name, flags, words, expected):
    message = refused("fit", FILES / name, *shlex.split(flags))
    offered = shlex.split(message[message.index(" --") :].strip().removesuffix("."))
    found = command("fit", FILES / name, *shlex.split(flags), *offered, "--model", "bingham", "--json").json
    assert words in message
    assert bingham(found["curves"][0]) == pytest.approx(expected, rel=0.01)


def test_oscillation_is_called_that_and_nothing_is_offered(refused):
    message = refused("fit", FILES / "oscillation-only.txt")
    assert "data are oscillatory" in message
    assert not re.search(r" --\w", message)
