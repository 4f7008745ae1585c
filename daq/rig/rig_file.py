"""Finding, reading and editing rig files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.common.errors import InputError, option, suggest
from analysis.tables.core.text import read_text
from daq.rig.settings import FORMAT_VERSION, Rig
from daq.system import files
from daq.system.toml_file import MAX_BYTES, parse_tables, parse_toml
from daq.system.workspace import Workspace

BUILT_IN = Path(__file__).parent / "built_in"
BUILT_IN_NAMES: tuple[str, ...] = ("demo-water", "demo-kaolin", "demo-practice", "demo-calibration", "demo-loop")
BUILT_IN_NAMES += ("demo-pattern", "demo-viscometer", "demo-electrophoresis")
BUILT_IN_NAMES += ("typed-viscometer", "typed-electrophoresis")
TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class RigFile:
    """`reference` finds the file again: the name of a built-in or workspace rig, or else a full path."""

    reference: str
    path: Path
    text: str
    rig: Rig


def list_rigs(workspace: Workspace) -> dict[str, Path]:
    """The user's rigs, then the built-in ones that none of them replaces."""
    in_workspace = {path.stem: path for path in sorted(workspace.rigs.glob("*.toml"))}
    built_in = {name: BUILT_IN / f"{name}.toml" for name in BUILT_IN_NAMES}
    return in_workspace | {name: path for name, path in built_in.items() if name not in in_workspace}


def rigs_for(kind: str, workspace: Workspace) -> list[str]:
    """The rigs that have a "viscometer" or an "electrophoresis" table, or for "loop", the rest. None is validated."""
    names = []
    for name, path in list_rigs(workspace).items():
        try:
            tables = set(parse_tables(read_text(path, MAX_BYTES), name))
        except InputError:
            tables = set()
        if kind in tables or (
            kind == "loop" and ("sections" in tables or not tables & {"viscometer", "electrophoresis"})
        ):
            names.append(name)
    return names


def list_templates() -> dict[str, Path]:
    return {path.stem: path for path in sorted(TEMPLATES.glob("*.toml"), reverse=True)}


def parse_rig(text: str, source: str) -> Rig:
    return parse_toml(text, source, Rig, FORMAT_VERSION)


def load_rig(reference: str | Path, workspace: Workspace) -> RigFile:
    """A rig by its path, by its name in the workspace, or by its built-in name."""
    known, path, name = list_rigs(workspace), Path(reference), str(reference).removesuffix(".toml")
    if path.is_file() or len(path.parts) > 1:
        name = str(path.absolute())
    elif name in known:
        path = known[name]
    else:
        raise InputError(f"There is no rig '{reference}' here or in {workspace.rigs}. {suggest(name, known)}")
    text = read_text(path, MAX_BYTES)
    return RigFile(name, path, text, parse_rig(text, str(path)))


def choose_section(file: RigFile, section: str | None) -> str:
    sections = file.rig.sections
    if section is None and len(sections) == 1:
        return next(iter(sections))
    if section is None or section not in sections:
        raise InputError(
            f"Say which section of {file.path} with {option('section')}. {suggest(section or '', sections)}",
            code="ambiguous",
            subject="section",
        )
    return section


def edit_section(file: RigFile, section: str, values: Mapping[str, str], remark: str, workspace: Workspace) -> Path:
    """Write some of a section's keys, keeping the rest of the file. A built-in rig is copied to the workspace."""
    import tomlkit

    document: Any = tomlkit.parse(file.text)
    table = document["sections"][section]
    for key, value in values.items():
        table[key] = tomlkit.item(value)
        if not isinstance(table, tomlkit.items.InlineTable):
            table[key].comment("".join(c for c in remark if c.isprintable()))
    path = workspace.rigs / file.path.name if file.path.parent == BUILT_IN else file.path.resolve()
    text = tomlkit.dumps(document)
    parse_rig(text, str(path))
    files.write_text(path, text)
    return path
