import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import write

import pipeloop
from daq.catalog.reviewed import read_reviewed
from daq.data.points import DENSITY_WARNING
from daq.storage.review import read_review
from pipeloop.api.imports import EXAMPLES
from pipeloop.api.run_edits import measure_point


@pytest.fixture
def run(demo, home):
    (home / "runs").mkdir(parents=True)
    return shutil.copy(demo.slurry_run, home / "runs/run.h5")


def numbers(value):
    if isinstance(value, dict):
        return [number for item in value.values() for number in numbers(item)]
    return [value] if isinstance(value, float) else []


def test_corrected_points_are_those_that_the_samples_give(run):
    before = pipeloop.info(run).points[0].sections["vertical"]
    pipeloop.amend(run, diameter="51.65 mm", tap_spacing="1.5 m", density=1400, reason="mistyped")
    amended = read_reviewed(run)
    for point in amended.points[::5]:
        afresh = measure_point(amended, point.start, point.end, point)
        assert numbers(point.model_dump(include={"channels", "sections"})) == pytest.approx(
            numbers(afresh.model_dump(include={"channels", "sections"})), rel=1e-6
        )
    after = amended.points[0].sections["vertical"]
    assert after.velocity.value == pytest.approx(before.velocity.value / 4)
    assert after.wall_stress.value == pytest.approx(before.wall_stress.value * 2 * 1.83 / 1.5)
    # The legs were zeroed to read the sample's head, so they now read the corrected one.
    assert after.density == pytest.approx(1400, rel=0.005)
    assert not after.warnings
    first = amended.points[0]
    series = pipeloop.open_run(run).series(cell := after.channels[1], first.start, first.end)
    assert np.mean(series.value) == pytest.approx(first.channels[cell].value, rel=1e-3)
    assert np.mean(amended.traces(start=first.start, end=first.end)[cell].value) == pytest.approx(
        first.channels[cell].value, rel=0.01
    )


def test_every_use_sees_an_amendment_until_it_is_undone(command, run, tmp_path):
    stored, fitted = run.read_bytes(), command("fit", run, "--model", "bingham", "--json").json
    said = command("amend", run, "--diameter", "30mm", "--sample", "Batch 7", "--operator", "Li", "--reason", "<b>oops")
    assert "Bore of vertical from 25.825 mm to 30 mm" in said.out
    command("review", run, "--note", "later")
    info = command("info", run, "--json").json
    assert (info["sample"]["name"], info["operator"], info["amendments"][0]["reason"]) == ("Batch 7", "Li", "<b>oops")
    assert [entry.amended for entry in pipeloop.find_runs(sample="batch 7", operator="li")] == [True]
    was, now = fitted["curves"][0]["points"][0], pipeloop.fit(run, models="bingham").curves[0].points[0]
    assert (now.x, now.y) == pytest.approx((was["x"] * (25.825 / 30) ** 3, was["y"] * 30 / 25.825))
    with pipeloop.export(run, tmp_path / "points.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["sample"], float(row["wall stress (Pa)"])) == ("Batch 7", pytest.approx(now.y))

    pipeloop.enter_constants(info["calibrations"]["flow"]["sensor"], slope="0.3 L/s per V")
    child = pipeloop.recalibrate(run).path
    assert pipeloop.info(child).sections["vertical"].diameter == 0.03
    assert pipeloop.undo(child).reason == "<b>oops"
    assert pipeloop.info(child).sections["vertical"].diameter == 0.025825

    assert command("amend", run, "--undo").out.startswith("Undone: Bore")
    assert command("fit", run, "--model", "bingham", "--json").json == fitted
    assert run.read_bytes() == stored
    info = pipeloop.info(run)
    assert info.notes == ("later",)
    assert not info.amendments
    assert info.history[0].undone


def test_a_water_run_and_its_report(demo, tmp_path):
    run = shutil.copy(demo.water_run, tmp_path / "water.h5")
    right = pipeloop.roughness(run).roughness.value
    pipeloop.amend(run, tap_spacing="1.6 m", reason="<b>measured again")
    assert pipeloop.roughness(run).roughness.value > 3 * right
    text = pipeloop.report(run, out=tmp_path / "report.html").read_text(encoding="utf-8")
    assert "from 1.83 m to 1.6 m" in text
    assert "&lt;b&gt;measured again" in text
    assert "taps 1.6 m" in text


def test_a_density_warning_goes_when_the_density_is_right(tmp_path):
    plan = write(tmp_path / "plan.toml", '[[steps]]\ndo = "sweep"\nspeeds = ["30 %"]\n')
    run = pipeloop.record("demo-kaolin", tmp_path / "run.h5", plan=plan, speed="max", density=1028)
    assert any(text.startswith(DENSITY_WARNING) for text in run.points[0].sections["vertical"].warnings)
    pipeloop.amend(run.path, density=1228, reason="mistyped")
    assert not pipeloop.info(run.path).points[0].sections["vertical"].warnings


def test_an_imported_table(refused):
    run = pipeloop.import_table(EXAMPLES / "kaolin/pipe/G2000208.csv", diameter="20 mm", density=1500).path
    assert "as imported" in pipeloop.amend(run, diameter="25.825 mm", density=1228, reason="mistyped").text
    right = pipeloop.fit(EXAMPLES / "kaolin/pipe/G2000208.csv", diameter="25.825 mm", density=1228, models="casson")
    assert pipeloop.fit(run, models="casson").curves[0].points == right.curves[0].points
    assert "Import its table again" in refused("amend", run, "--tap-spacing", "2m", "--reason", "x")


def test_bad_amendments_change_nothing(refused, run):
    for words, *flags in (
        ("--reason", "--density", "1300"),
        ("--density", "--reason", "x"),
        ("outside the possible", "--density", "1.3", "--reason", "x"),
        ("already", "--diameter", "25.825mm", "--reason", "x"),
        ("no section", "--diameter", "20mm", "--section", "level", "--reason", "x"),
        ("no amendment", "--undo"),
        ("no new values", "--undo", "--density", "1300"),
    ):
        assert words in refused("amend", run, *flags)
    assert not pipeloop.info(run).history


def test_every_edit_can_be_undone_and_redone(command, refused, run):
    run_id, third = pipeloop.info(run).run_id, pipeloop.info(run).points[2]
    span, states = ("--point", third.start, third.end), [read_review(run, run_id).state()]
    for flags in (
        span,
        ("--point", third.start + 10, third.end),
        ("--exclude", 13, "--reason", "short"),
        ("--delete", 12),
        (*span, "--move", 1),
        ("--restore", 1),
        ("--note", "one"),
        ("--note", "two"),
        ("--name", "Monday", "--tag", "Thesis, old", "--bin"),
    ):
        assert command("review", run, *flags).code == 0
        states.append(read_review(run, run_id).state())
    assert (list(states[4]["points"]), states[4]["reasons"]) == (["12"], {"vertical": {"12": "short"}})
    assert states[6] == states[4] != states[5]
    assert "Nothing has changed" in command("review", run, "--restore", 1).out
    assert "Exclude it" in refused("review", run, "--delete", 3)
    assert not pipeloop.find_runs()
    assert not pipeloop.analyse_folder()
    assert [entry.name for entry in pipeloop.find_runs(tag="thesis", binned=True)] == ["Monday"]
    for flag, expected in (("--undo", states[-2::-1]), ("--redo", states[1:])):
        for state in expected:
            command("review", run, flag)
            assert read_review(run, run_id).state() == state
        assert "no edit" in refused("review", run, flag)
    pipeloop.undo(run)
    pipeloop.add_note(run, "three")
    assert "no edit" in refused("review", run, "--redo")
    assert "(undone" in command("review", run, "--history").out


def test_edits_from_several_processes_are_all_kept(run):
    pipeloop.sample("Clay", ph=7)
    script = f"""import sys, pipeloop
note, dose = pipeloop.add_note, pipeloop.dose
print(flush=True), input()
for i in range(15):
    note({str(run)!r}, sys.argv[1] + str(i))
    dose("Clay", "TSPP", mass=0.001)"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    others = [subprocess.Popen([sys.executable, "-c", script, name], **pipes) for name in "ab"]
    for other in others:
        other.stdout.readline()
    for other in others:
        other.stdin.write(b"\n")
        other.stdin.flush()
    assert [(other.communicate(), other.returncode)[1] for other in others] == [0, 0]
    assert len(set(pipeloop.info(run).notes)) == len(pipeloop.sample("Clay").doses) == 30


def test_a_sample_is_renamed_with_its_runs_and_binned(command, refused, run):
    pipeloop.sample("Clay", density=1300, d85="4 um")
    pipeloop.sample("Thinner", parent="Clay")
    pipeloop.amend(run, sample="Clay", reason="the wrong one was chosen")
    pipeloop.dose("Clay", "TSPP", mass="1 g")
    assert "already" in refused("sample", "label", "Clay", "--name", "thinner")
    command("sample", "label", "clay", "--name", "Kaolin 14 %", "--tag", "thesis", "--bin")
    sample = pipeloop.info(run).sample
    assert (sample.name, sample.record.d85, sample.record.doses) == ("Kaolin 14 %", pytest.approx(4e-6), ())
    assert [(each.name, each.parent) for each in pipeloop.samples()] == [("Thinner", "Kaolin 14 %")]
    assert [each.tags for each in pipeloop.samples(binned=True)] == [("thesis",)]
    assert pipeloop.label_sample("kaolin 14 %", binned=False).doses
    assert len(pipeloop.samples()) == 2


def test_reviews_of_both_versions(home):
    formats = Path(__file__).parents[2] / "formats"
    run = shutil.copytree(formats / "1", home) / "runs/loop.h5"
    pipeloop.add_note(run, "Newer")
    pipeloop.undo(run)
    review = json.loads(Path(f"{run}.review.json").read_bytes())
    assert (review["format_version"], review["notes"], list(review["points"])) == (2, ["Checked"], ["5"])
    shutil.copy(formats / "2/runs/loop.h5.review.json", run.parent)
    info = pipeloop.info(run)
    assert (info.name, info.tags, info.sample.density, info.sections["vertical"].diameter) == (
        "Monday",
        ("a",),
        1250,
        pytest.approx(0.026),
    )
    assert pipeloop.redo(run).text == "Note: Second"
    assert pipeloop.undo(run, amendment=True).reason == "mistyped"
    assert pipeloop.info(run).sections["vertical"].diameter == 0.025825


def test_nothing_that_gives_results_reads_a_run_without_its_review():
    root = Path(pipeloop.__file__).parents[1]
    sources = (path for folder in ("pipeloop", "gui") for path in (root / folder).rglob("*.py"))
    readers = {path.stem for path in sources if "read_run(" in path.read_text(encoding="utf-8")}
    assert readers <= {"amendments", "draws"}, "Use daq.catalog.reviewed.read_reviewed."
