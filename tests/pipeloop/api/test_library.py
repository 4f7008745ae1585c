import shutil

from helpers import BORE, DATA, write
from python_calamine import CalamineWorkbook

import pipeloop


def test_the_examples_are_searched_fitted_and_correlated(command, home):
    command("examples")
    (folder := home / "runs/moved").mkdir()
    shutil.move(home / "runs/examples/G2000205-pipe.h5", folder)
    write(folder / "broken.h5", "not a run")
    pipeloop.add_note(folder / "G2000205-pipe.h5", "Air in the upper line")

    def found(*arguments):
        return command("list", *arguments, "--json").json["runs"]

    assert len(found()) == 35
    assert [run["status"] for run in found("broken")] == ["damaged"]
    assert [run["sample"] for run in found("upper", "AIR")] == ["Kaolin G2000205"]
    assert len(found("--additive", "cacl2")) == 5
    assert len(found("--cv", "9%", "11%")) == 4
    assert len(found("--kind", "water")) == 1
    assert not found("--until", "2001")
    assert not found("' OR 1=1 --")
    assert len(found("--operator", "litzen", "--since", "2001-01")) == 34
    for index in (home / ".state").glob("library*"):
        index.write_text("[{]")
    assert len(found()) == 35
    direct = pipeloop.fit(DATA / "kaolin/pipe/G2000205.csv", diameter=BORE, density=1228).curves[0]
    assert pipeloop.fit(folder / "G2000205-pipe.h5").curves[0].fits == direct.fits
    sheared = pipeloop.correlate(*(home / "runs/examples").glob("G2000201*pipe.h5"))
    assert sheared.against == "shear_time"
    assert sheared.methods["linear"].intervals["b"].low > 0
    summary = command(
        "analyse", "--model", "newtonian", "--model", "bingham", "--out", home / "all.xlsx", "--json"
    ).json["results"]
    assert [row["file"][-9:] for row in summary if row["error"]] == ["broken.h5"]
    assert len(CalamineWorkbook.from_path(str(home / "all.xlsx")).get_sheet_by_index(0).to_python()) == 36
