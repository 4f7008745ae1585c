"""Changing a rig file's text key by key. Comments, order and layout stay as they were written."""

import copy
import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import tomlkit

from analysis.common.errors import InputError

Keys = tuple[str, ...]

# What the file's tables are called whose entries each get a heading. The others' entries take a line each.
_HEADED = ("devices", "sections", "limits")


@dataclass(frozen=True)
class Renamed:
    """In place of a value: the table keeps its contents, and takes this name."""

    name: str


def tables_of(text: str) -> dict[str, Any]:
    """The file's keys and values, unchecked."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The rig is not valid TOML: {error}. Mend it in the file first.") from None


def edit(text: str, changes: Mapping[Keys, Any]) -> str:
    """Give each path of keys its value, or with None remove it. A table is changed only where it differs."""
    for keys, value in changes.items():
        text = _rename(text, keys, value.name) if isinstance(value, Renamed) else _change(text, keys, value)
    return text


def _rename(text: str, keys: Keys, name: str) -> str:
    """Give a table another name where it stands, so that its comments stay with it."""
    wanted = tables_of(text)
    group = value_at(wanted, keys[:-1])
    group[name] = group.pop(keys[-1])
    written = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    old, parent = rf"""["']?{re.escape(keys[-1])}["']?(?=\s*[].=])""", re.escape(keys[-2])
    # After the group's name, as in [devices.card], or at the start of a line under the group's heading.
    changed = re.sub(rf"(?m)^(\s*\[*\s*{parent}\.){old}", lambda match: match[1] + written, text)
    changed = re.sub(
        rf"(?ms)^\[{parent}\].*?(?=^\[|\Z)",
        lambda table: re.sub(rf"(?m)^(\s*){old}", lambda match: match[1] + written, table[0]),
        changed,
    )
    with suppress(InputError):
        if tables_of(changed) == wanted:
            return changed
    return edit(text, {(*keys[:-1], name): group[name], keys: None})


def value_at(tables: Any, keys: Keys) -> Any:
    """None if there is nothing there."""
    for key in keys:
        tables = tables.get(key) if isinstance(tables, dict) else None
    return tables


def _change(text: str, keys: Keys, value: Any) -> str:
    import tomlkit

    tables = tables_of(text)
    if (old := value_at(tables, keys)) == value:
        return text
    if isinstance(old, dict) and isinstance(value, dict) and value:
        gone = {(*keys, key): None for key in old if key not in value}
        return edit(text, {(*keys, key): each for key, each in value.items()} | gone)
    wanted = copy.deepcopy(tables)
    # tomlkit can misplace a key among dotted ones, so the result is read back. Failing that, the parent is rewritten.
    with suppress(Exception):
        _put(wanted, keys, value, lambda value, keys: value)
    for depth in range(len(keys), 0, -1):
        with suppress(Exception):
            document = tomlkit.parse(text)
            if depth < len(keys):
                _put(document, keys[:depth], None, _item)
            _put(document, keys[:depth], value_at(wanted, keys[:depth]), _item)
            if _pruned(tomllib.loads(changed := tomlkit.dumps(document))) == _pruned(wanted):
                return changed
    raise InputError(f"{'.'.join(keys)} could not be written, because of how the file is laid out. Edit it there.")


def _put(table: Any, keys: Keys, value: Any, make: Any) -> None:
    for depth, key in enumerate(keys[:-1]):
        if key not in table:
            for inner in reversed(keys[depth + 1 :]):
                value = {inner: value}
            keys = keys[: depth + 1]
            break
        table = table[key]
    if value is None:
        del table[keys[-1]]
    else:
        table[keys[-1]] = make(value, () if isinstance(table, tomlkit.items.InlineTable) else keys)


def _item(value: Any, keys: Keys) -> Any:
    """As the templates are laid out. With no `keys`, it is inside a line."""
    import tomlkit

    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_item(each, ()) for each in value)
        return array.multiline(len(array.as_string()) > 100)
    if not isinstance(value, dict):
        return tomlkit.item(value)
    listed = len(keys) == 3 and keys[0] == "devices" and all(isinstance(each, dict) for each in value.values())
    if not (len(keys) == 1 or (len(keys) == 2 and keys[0] in _HEADED) or listed):
        line = tomlkit.inline_table()
        line.update({key: _item(each, ()) for key, each in value.items()})
        return line
    table = tomlkit.table(len(keys) == 1 and keys[0] in _HEADED)
    for key, each in value.items():
        table[key] = _item(each, (*keys, key))
    return table


def _pruned(tables: Any) -> Any:
    """Without empty tables, which vanish from the text with their last dotted key."""
    if not isinstance(tables, dict):
        return tables
    return {key: kept for key, value in tables.items() if (kept := _pruned(value)) != {}}
