import shutil
import subprocess
import sys

import h5py
import pytest
from helpers import BORE, DATA, inside, rig_like, write

import pipeloop
from daq.rig.rig_file import load_rig
from daq.storage.review import set_override
from daq.system.workspace import Workspace
from pipeloop.cli.listing import GROUPS

KAOLIN = DATA / "kaolin/pipe/G2000208.csv"
PIPE = ("--diameter", "25.825mm", "--density", "1161 kg/m3")


def test_the_demo_gives_back_its_truth(command, tmp_path):
    made = command("demo", "--out", tmp_path / "new folder", "--json").json
    truth = made["truth"]
    water = command("roughness", made["water_run"], "--json").json
    assert water["passed"]
    assert water["warnings"] == []
    assert water["rms_percent"] < 1
    assert water["roughness"]["value"] == pytest.approx(truth["roughness"], abs=1e-6)
    (curve,) = command("fit", made["slurry_run"], "--json").json["curves"]
    assert curve["recommended"] == truth["model"]
    for name, value in truth["parameters"].items():
        assert curve["fits"][truth["model"]]["parameters"][name]["value"] == pytest.approx(value, rel=0.05)
    about = command("info", made["slurry_run"], "--json").json
    assert about["status"] == "complete"
    assert about["gaps"] == []
    assert about["rows"]["flow"] > 0
    assert {"time", "kind", "text"} <= about["events"][0].keys()


def test_the_demos_intervals_hold_its_truth(demo):
    assert inside(pipeloop.roughness(demo.water_run).roughness, demo.truth.roughness)
    found = pipeloop.fit(demo.slurry_run).curves[0].fits[demo.truth.model].parameters
    assert all(inside(found[name], value) for name, value in demo.truth.parameters.items())


def test_fit_keeps_file_order_and_goes_on_past_a_bad_curve(command, tmp_path):
    short = write(tmp_path / "short.csv", "velocity (m/s),gradient (kPa/m)\n0.5,2\n1,\n")
    bad, good = command("fit", short, KAOLIN, *PIPE, "--model", "casson", "--json").json["curves"]
    assert bad["fits"] == {}
    assert "Too few points" in bad["error"]
    assert bad["points"][1]["y"] is None
    assert (good["name"], good["geometry"], list(good["fits"])) == ("G2000208", "pipe", ["casson"])
    last = {"x": pytest.approx(89.8, abs=0.1), "y": pytest.approx(3.63, abs=0.01), "used": True, "reason": None}
    assert last.items() <= good["points"][-1].items()
    assert good["points"][0]["reason"].startswith("not laminar")


def test_pool_and_fix(command):
    (curve,) = command("fit", KAOLIN, KAOLIN, *PIPE, "--pool", "--fix", "yield_stress=2.6Pa", "--json").json["curves"]
    assert len(curve["points"]) == 28
    assert curve["fits"]["bingham"]["parameters"]["yield_stress"] == {"value": 2.6, "low": 2.6, "high": 2.6}


def test_readable_output(command, demo):
    assert "Passed" in command("roughness", DATA / "water-run.csv", "--diameter", BORE).out
    assert "recommended" in command("fit", KAOLIN, *PIPE).out
    assert "SIMULATED" in command("info", demo.water_run).out


def test_storing_the_roughness(command, refused, demo, tmp_path):
    assert command("roughness", demo.water_run, "--store").code == 0
    stored = load_rig("demo-water", Workspace.current()).rig.sections["vertical"].roughness
    assert stored == pytest.approx(pipeloop.roughness(demo.water_run).roughness.value, rel=0.01)
    assert "failed" in refused("roughness", demo.slurry_run, "--store")
    assert "--rig" in refused("roughness", DATA / "water-run.csv", "--diameter", BORE, "--store")


def test_an_override_reaches_the_fit_and_leaves_the_run_alone(demo, tmp_path):
    run = shutil.copy(demo.slurry_run, tmp_path / "run.h5")
    set_override(run, pipeloop.info(run).run_id, "vertical", 2, False)
    assert pipeloop.fit(run).curves[0].points[1].reason == "left out by the user"
    assert run.read_bytes() == demo.slurry_run.read_bytes()


def test_bad_tables_and_flags(refused, tmp_path):
    table = tmp_path / "t.csv"
    assert "no pressure gradient column" in refused("fit", write(table, "velocity (m/s)\n1\n"), *PIPE)
    assert "'knots' is not" in refused("fit", write(table, "velocity (m/s),gradient (knots)\n1,2\n"), *PIPE)
    write(table, "velocity (m/s),gradient (kPa/m)\n1,2\n2,3\n")
    assert "t.csv: Too few points" in refused("fit", table, *PIPE, "--json")
    assert "--temperature" in refused("roughness", table, "--diameter", BORE)
    assert "Too few points" in refused("roughness", table, "--diameter", BORE, "--temperature", 20)
    assert "--density" in refused("fit", KAOLIN, "--diameter", BORE)
    assert "--diameter: 25.8 m is outside" in refused("fit", KAOLIN, "--diameter", 25.8, "--density", 1161)
    assert "Did you mean 'bingham'" in refused("fit", KAOLIN, *PIPE, "--model", "bingam")
    assert "--fix yield" in refused("fit", KAOLIN, *PIPE, "--fix", "yield=3")


def test_a_refused_recording_creates_and_changes_nothing(refused, tmp_path):
    out, taken = tmp_path / "out/new.h5", write(tmp_path / "out/slurry.h5", "precious")
    broken = rig_like("demo-water", tmp_path / "rig.toml", ("rate =", "raet ="))
    assert "devices.loop.raet" in refused("record", "--rig", broken, "--out", out)
    assert "--speed" in refused("record", "--rig", "demo-water", "--out", out, "--speed", "fast")
    assert "--seconds" in refused("record", "--rig", "demo-water", "--out", out, "--seconds", "-1")
    assert "exists already" in refused("record", "--rig", "demo-water", "--out", taken)
    assert "exists already" in refused("demo", "--out", taken.parent)
    assert list(taken.parent.iterdir()) == [taken]
    assert taken.read_text() == "precious"


@pytest.mark.parametrize("name", ["info", "recover", "roughness", "fit"])
def test_a_file_that_is_not_a_run(refused, demo, tmp_path, name):
    text, foreign, cut, newer = (tmp_path / f"{stem}.h5" for stem in ("text", "foreign", "cut", "newer"))
    with h5py.File(foreign, "w") as file:
        file["x"] = [1]
    with h5py.File(shutil.copy(demo.water_run, newer), "r+") as file:
        file.attrs["format_version"] = 99
    cut.write_bytes(demo.water_run.read_bytes()[:100_000])
    causes = {
        write(text, "hello"): "not an HDF5",
        foreign: "another program",
        cut: "cut short",
        newer: "newer pipeloop",
    }
    for path, cause in causes.items():
        before = path.read_bytes()
        assert cause in refused(name, path)
        assert path.read_bytes() == before
    assert "does not exist" in refused(name, tmp_path / "missing.h5")


def test_a_script_called_analysis_is_told_of_the_clash(tmp_path):
    script = write(tmp_path / "analysis.py", "import pipeloop")
    result = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert f"{script} clashes with pipeloop's own package 'analysis'" in result.stderr


def test_everything_exported_exists():
    assert all(callable(getattr(pipeloop, name)) for name in pipeloop.__all__)


@pytest.mark.parametrize("name", [*GROUPS["Record a run"], *GROUPS["Fit and predict"]])
def test_a_command_gives_its_help(command, name):
    result = command(name, "--help")
    assert result.code == 0
    assert result.out.startswith(f"Usage: pipeloop {name}")
