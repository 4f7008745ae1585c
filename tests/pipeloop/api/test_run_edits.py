import shutil

import pytest

import pipeloop


def test_a_review_never_changes_the_run(command, demo, tmp_path):
    run = shutil.copy(demo.slurry_run, tmp_path / "run.h5")
    before, third = run.read_bytes(), pipeloop.info(run).points[2]
    again = pipeloop.take_point(run, third.start + 20, third.end)
    assert again.number == 12
    assert again.sections["vertical"].wall_stress.value == pytest.approx(
        third.sections["vertical"].wall_stress.value, rel=0.002
    )
    command("review", run, "--point", third.start, third.end, "--move", 1, "--exclude", 2, "--reason", "a leak")
    saved = command("fit", run, "--model", "casson", "--min-rate", "150", "--save", "thesis", "--json").json
    points = saved["curves"][0]["points"]
    assert points[0]["x"] == points[2]["x"]
    assert points[1]["reason"] == "left out by the user: a leak"
    assert len(points) == 12
    assert command("repeat", run, "thesis", "--json").json == saved
    assert run.read_bytes() == before
