import pytest

from analysis.common.errors import InputError
from daq.rig.rig_file import TEMPLATES
from instruments.probing.modbus import Decoded
from instruments.registry import DRIVERS
from pipeloop.session.rig_draft import NEW_RIG, RigDraft, in_units_of, rig_setting
from pipeloop.session.setting_forms import settings_of


def template(name):
    return RigDraft((TEMPLATES / f"{name}.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("driver", [name for name in DRIVERS if not name.startswith("simulated")])
def test_every_key_of_a_real_driver_has_a_box(driver):
    def walk(settings):
        return [each for setting in settings for each in (setting, *walk(setting.parts))]

    found = walk(settings_of(DRIVERS[driver]))
    assert [each.key for each in found if each.kind == "other"] == []
    assert next(each for each in found if each.key == "rate").unit == "Hz"


def test_a_bare_number_has_the_labels_unit_when_typed_and_si_when_read():
    (above,) = in_units_of("pressure", [each for each in rig_setting("limits").parts if each.key == "above"])
    assert (above.title, above.typed("1,5"), above.typed("2 bar"), above.shown(6)) == (
        "Above (kPa)",
        "1.5 kPa",
        "2 bar",
        "6 Pa",
    )
    with pytest.raises(InputError, match="decimals or thousands"):
        above.typed("1,500")


def test_a_drivers_inputs_and_outputs_are_listed():
    logger, loop = template("serial-logger"), template("vertical-loop")
    assert logger.inputs("scale") == ["mass"]
    assert "volume_flow" in logger.inputs("meter")
    assert {"101", "116"} <= set(logger.inputs("scanner"))
    assert logger.outputs("scale") == []
    assert {"ai0", "ai15"} <= set(loop.inputs("card"))
    assert {"ao0", "port0/line0"} <= set(loop.outputs("card"))


def test_whatever_names_a_part_follows_its_new_name():
    draft = template("vertical-loop")
    for group, old in (("channels", "dp_up"), ("devices", "card")):
        draft = RigDraft(draft.changed(draft.entry(group, old, "new", draft.table(group, old))))
    rig = draft.file.rig
    assert (rig.limits["blockage"].channel, rig.sections["vertical"].pressure.up, rig.pump.device) == (
        "new",
        ("new",),
        "new",
    )
    assert "# as NI MAX calls it" in draft.text
    assert list(rig.channels)[1] == "new"
    with pytest.raises(InputError, match=r"used by sections\.vertical, limits\.blockage"):
        draft.without(("channels", "new"))


def test_a_fault_is_refused_even_before_the_first_channel():
    draft = RigDraft(NEW_RIG)
    assert draft.unfinished
    with pytest.raises(InputError, match=r"devices\.meter\.port"):
        draft.changed({("devices", "meter"): {"driver": "modbus", "rate": "5 Hz"}})


def test_live_readings_get_a_rig_that_cannot_write():
    rig = template("abb-drive").readable().rig
    assert rig.pump is None
    assert list(rig.devices) == ["card"]


def test_the_probe_does_not_swap_the_words_of_a_pumps_output():
    draft = RigDraft(template("abb-drive").text.replace('type = "int16", function = 6', 'type = "float32"'))
    with pytest.raises(InputError, match="sent to the pump"):
        draft.with_register("drive", Decoded(8, "float32", "low-first", 1.0), 8, 3)
