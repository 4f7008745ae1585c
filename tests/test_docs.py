"""The manual's examples run, and its links lead somewhere."""

import ast
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import pytest
from helpers import write

import pipeloop
from daq.control.plan import parse_plan
from daq.rig.rig_file import BUILT_IN, parse_rig

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    for block in (*blocks("api.md", "python"), *blocks("files.md", "python")):
        exec(block, names)
    assert names["yield_stress"].value == pytest.approx(8, rel=0.01)
    assert len(names["flow"]) == len(names["time"]) > 0
    assert all(axes.lines for axes in names["figure"].axes)
    assert (tmp_path / "slurry.png").stat().st_size > 10_000
    names["plt"].close("all")


def test_the_rig_and_the_plan():
    parse_rig(blocks("rig-file.md", "toml")[0], "")
    assert parse_plan(
        blocks("plans.md", "toml")[0], "", parse_rig((BUILT_IN / "demo-kaolin.toml").read_text("utf-8"), "")
    )


def test_another_package_adds_a_driver(tmp_path, monkeypatch):
    write(tmp_path / "my_drivers.py", blocks("extending.md", "python")[0])
    write(tmp_path / "my_drivers-1.dist-info/METADATA", "Name: my-drivers\nVersion: 1\n")
    write(
        tmp_path / "my_drivers-1.dist-info/entry_points.txt",
        "[pipeloop.drivers]\nfile-probe = my_drivers:ProbeSettings\n",
    )
    monkeypatch.syspath_prepend(tmp_path)
    rig = f"""name = "Probe"
devices.probe = {{ driver = "file-probe", rate = "20 Hz", path = '{write(tmp_path / "reading", "21.5")}' }}
channels.t = {{ device = "probe", input = "temperature", measures = "temperature" }}"""
    assert pipeloop.check(write(tmp_path / "rig.toml", rig), seconds=0.2).channels["t"].value == 21.5
    del sys.modules["my_drivers"]


def test_every_public_function_is_in_the_overview():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in pipeloop.__all__ if name.islower() and f"`{name}`" not in text] == []


def test_the_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert made["PAGE"].read_text(encoding="utf-8") == made["page"](), "Run: python docs/make_reference.py"


def test_every_template_has_its_wiring_drawing():
    made = runpy.run_path(str(ROOT / "docs/make_wiring.py"))["files"]()
    stale = [path.name for path, text in made.items() if not path.exists() or path.read_text(encoding="utf-8") != text]
    assert not stale, "Run: python docs/make_wiring.py"
    drawn = {path.stem: text for path, text in made.items()}
    assert ">AI 4<" in drawn["usb-6009"]
    assert ">AI 8<" in drawn["vertical-loop"]


def test_the_readme_lists_every_page():
    rows = [line for line in PAGES[0].read_text(encoding="utf-8").splitlines() if line.startswith("| [")]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in "".join(rows)] == []


def test_troubleshooting_quotes_what_the_product_says():
    rooms = ("analysis", "daq", "gui", "instruments", "pipeloop")
    sources = [ROOT / "start.py", *(path for room in rooms for path in (ROOT / room).rglob("*.py"))]
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_bytes())))
    said = "\n".join(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    tables = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8").partition("\n## ")[2]
    parts = [part.strip() for quoted in re.findall("“(.*?)”", tables) for part in quoted.split("…")]
    assert len(parts) > 50
    assert [part for part in parts if part not in said] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        if target.startswith("https://"):
            continue
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
