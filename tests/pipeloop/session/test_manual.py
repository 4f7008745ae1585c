import json
import re
import shutil
import subprocess
import tomllib
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

from gui.shell.commands import MANUAL
from pipeloop import InputError
from pipeloop.session import manual

ROOT = Path(__file__).parents[3]


def opened(name):
    return Path(url2pathname(urlparse(manual.page_url(name)).path))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PIPELOOP_HOME", str(tmp_path_factory.mktemp("Jörg's #1 lab")))
        (folder,) = {opened(name).parent for name in MANUAL.values()}
    return folder


def test_every_link_stays_on_this_pc_and_leads_somewhere(site):
    pages = {path.name: path.read_text(encoding="utf-8") for path in site.glob("*.html")}
    assert 'url=bench.html#viscometer"' in pages["bench.viscometer.html"]
    assert "<table>" in pages["glossary.html"]
    for name, text in pages.items():
        for tag, target, anchor in re.findall(r'<(\w+) [^>]*?(?:href|src)="([^"#]*)#?([^"]*)"', text):
            if not (tag == "a" and target.startswith("https://")):
                assert (site / (target or name)).is_file(), (name, target)
                assert not anchor or f'id="{anchor}"' in pages[target or name], (name, target, anchor)
    for name in ("style.css", "search.js"):
        assert not re.search(r"https?:|url\(|@import|fetch\(", (site / name).read_text(encoding="utf-8"))


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js, in place of a browser")
def test_the_search(site):
    best = {
        "pump will not STOP": "troubleshooting.html#the-pump-will-not-stop",
        "COM7 is busy. Close the other program that uses it.": "troubleshooting.html#an-instrument-does-not-answer",
        "huckel": "methods.html#bench",
        "zzyzx": None,
        "(*": None,
    }
    script = "".join((site / name).read_text(encoding="utf-8") for name in ("sections.js", "search.js"))
    script += f"console.log(JSON.stringify({json.dumps(list(best))}.map((q) => search(SECTIONS, q)[0]?.section.url)))"
    found = subprocess.run(["node"], input=script.encode(), capture_output=True, check=True)
    assert json.loads(found.stdout) == list(best.values())


def test_an_installed_copy_is_built_once_and_again_when_it_changes(tmp_path, home, monkeypatch):
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["hatch"]["build"]
    places = {name: tmp_path / to for name, to in wheel["targets"]["wheel"]["force-include"].items()}
    monkeypatch.setattr(manual, "_PACKAGE", tmp_path / "pipeloop")
    with pytest.raises(InputError, match="not on this PC"):
        opened("index")
    page = places["docs"] / "first-session.md"
    for path in (places["README.md"], page, tmp_path / "pipeloop/examples/README.md"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("# Old\n", encoding="utf-8")
    built = opened("first-session")
    assert built.parent == home / ".state/manual"
    built.write_text("as it was left", encoding="utf-8")
    assert opened("first-session").read_text(encoding="utf-8") == "as it was left"
    page.write_text("# New\n", encoding="utf-8")
    assert '<h1 id="new">' in opened("first-session").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="no page"):
        opened("../index")
    shutil.rmtree(built.parent)
    built.parent.write_text("in the way", encoding="utf-8")
    with pytest.raises(InputError, match="could not be put in"):
        opened("index")
