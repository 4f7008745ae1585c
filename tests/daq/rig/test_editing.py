import re
import tomllib

import pytest

from analysis.common.errors import InputError
from benchmarks.modbus_lab import rig_text
from daq.rig.editing import edit, value_at
from daq.rig.rig_file import BUILT_IN, TEMPLATES

TEXTS = {
    path.stem: path.read_text(encoding="utf-8") for path in [*TEMPLATES.glob("*.toml"), BUILT_IN / "demo-kaolin.toml"]
}
TEXTS["dotted keys"] = "# Kept\n" + rig_text(dict.fromkeys(("drive", "meter", "cells"), "COM4"))


@pytest.mark.parametrize("name", sorted(TEXTS))
def test_tables_are_added_and_changed_in_any_layout_and_the_comments_stay(name):
    text = TEXTS[name]
    device, channel = (next(iter(tomllib.loads(text)[group])) for group in ("devices", "channels"))
    changes = {
        ("devices", device, "rate"): "3 Hz",
        ("devices", device, "inputs", "new one"): {"address": 2, "unit": "°C"},
        ("devices", "new"): {"driver": "modbus", "port": r"\\.\COM12", "outputs": {"run": {"address": 0}}},
        ("channels", channel, "accuracy"): "1 %",
        ("channels", "new"): {"device": "new", "input": 'a "b"'},
        ("limits", "new"): {"channel": "new", "above": "4 kPa"},
        ("pump", "stop"): [{"output": "run", "value": 0}],
    }
    changed = edit(text, changes)
    assert all(value_at(tomllib.loads(changed), keys) == value for keys, value in changes.items())
    assert all(comment in changed for comment in re.findall(r"# .*", text))
    removed = tomllib.loads(edit(changed, {("devices", "new"): None, ("channels", channel): None}))
    assert set(removed["devices"]) == set(tomllib.loads(text)["devices"])
    assert channel not in removed["channels"]


def test_text_that_is_not_toml_is_refused():
    with pytest.raises(InputError, match="not valid TOML"):
        edit("name = ", {("name",): "x"})
