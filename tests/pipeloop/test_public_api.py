"""What holds for the whole of the API and of the command, so that an addition cannot be left behind."""

import ast
import dataclasses
import importlib.metadata
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import typer

import pipeloop
from analysis.common.results import Result
from pipeloop.cli.listing import UNGROUPED, first_sentence
from pipeloop.cli.main import app
from pipeloop.options.keywords import documented, sections

ROOT = Path(__file__).parents[2]
FUNCTIONS = [name for name in pipeloop.__all__ if name.islower()]
NOT_TABLES = ("Estimate", "Point", "RigCheck", "Sample")
SOURCES = [
    path
    for package in ("analysis", "calibrations", "daq", "gui", "instruments", "pipeloop")
    for path in sorted((ROOT / package).rglob("*.py"))
]


@pytest.fixture(scope="module")
def nodes():
    return [(path, node) for path in SOURCES for node in ast.walk(ast.parse(path.read_bytes()))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_arguments_and_its_result(name):
    function = getattr(pipeloop, name)
    signature, entries = inspect.signature(function), documented(function)
    assert set(entries) == set(signature.parameters)
    assert all(text for _, text in entries.values())
    assert ("Returns" in sections(function)) == (signature.return_annotation is not None)
    if any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        assert "Other Parameters" in sections(function), "List its keywords with `takes`."


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_functions_result_can_be_imported_and_tabulated(name):
    kind = inspect.signature(getattr(pipeloop, name)).return_annotation
    if dataclasses.is_dataclass(kind) or hasattr(kind, "model_fields"):
        assert getattr(pipeloop, kind.__name__) is kind
        assert issubclass(kind, Result) or kind.__name__ in NOT_TABLES


def test_the_version_is_the_installed_one(command):
    assert pipeloop.__version__ == importlib.metadata.version("pipeloop") == command("--version").out.split()[1]


def test_the_help_groups_every_command_and_says_what_it_does(command):
    def walk(group):
        for each in getattr(group, "commands", {}).values():
            yield each
            yield from walk(each)

    assert UNGROUPED not in command("--help").out + command("calibrate", "--help").out
    assert [each.name for each in walk(typer.main.get_command(app)) if len(first_sentence(each.help).split()) < 3] == []


def test_only_the_command_names_flags(nodes):
    allowed = ("pipeloop/cli/", "gui/main.py", "pipeloop/views/wording.py", "analysis/common/errors.py")
    texts = [
        (path.relative_to(ROOT).as_posix(), node.value)
        for path, node in nodes
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    # A whole command may be quoted, as in "pipeloop demo --out demo".
    named = [(where, text) for where, text in texts if re.search(r"(?<!\S)--[a-z].* |\s--[a-z]", text)]
    assert [pair for pair in named if not pair[0].startswith(allowed) and "pipeloop " not in pair[1]] == []


def test_no_two_classes_share_a_name(nodes):
    names = Counter(node.name for _, node in nodes if isinstance(node, ast.ClassDef) and node.name[0] != "_")
    assert not {name for name, count in names.items() if count > 1}


def test_the_api_imports_no_qt_and_no_driver_library(demo):
    script = f"""import sys, pipeloop
[getattr(pipeloop, name) for name in pipeloop.__all__]
pipeloop.fit({str(demo.slurry_run)!r})
print(*{{"PySide6", "pyqtgraph", "serial", "pyvisa", "nidaqmx", "minimalmodbus"}} & set(sys.modules))"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
