"""The user's choice of units, which is kept in the workspace."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from analysis.common.errors import InputError, located
from daq.system import files
from daq.system.workspace import Workspace
from pipeloop.views.units import parse_units


def saved_units() -> dict[str, str]:
    """Return each quantity's unit, or nothing if no choice has been made."""
    with located(_path()):
        try:
            contents = tomllib.loads(_path().read_text(encoding="utf-8-sig"))
        except FileNotFoundError:
            return {}
        except ValueError as error:
            raise InputError(f"It cannot be read: {error}. Delete it, or choose the units again.") from error
        units = contents.get("units")
        return parse_units(units) if units and isinstance(units, dict | str) else {}


def save_units(units: Mapping[str, str]) -> None:
    """Keep a choice. An empty one goes back to having made none."""
    lines = ["format_version = 1", "", "[units]", *(f'{name} = "{unit}"' for name, unit in units.items())]
    _path().parent.mkdir(parents=True, exist_ok=True)
    files.write_text(_path(), "\n".join(lines) + "\n")


def units_for(given: str | Mapping[str, str] | None) -> dict[str, str]:
    """Return the units that an argument asks for, which are by default the saved ones."""
    if given is None:
        return saved_units()
    return parse_units(given) if given else {}


def _path() -> Path:
    return Workspace.current().home / "units.toml"
