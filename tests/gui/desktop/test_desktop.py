import gc
import os
import sys
import threading
import weakref
from pathlib import Path

import pytest
from PySide6.QtCore import QStandardPaths
from PySide6.QtWidgets import QFileDialog

from gui import main
from gui.desktop import shortcuts, system_libraries
from gui.shell.menus import MenuBar


def test_garbage_is_collected_and_only_on_the_gui_thread(sit_down):
    class Cycle:
        def __init__(self):
            self.me = self

    user, threads = sit_down(), []
    weakref.finalize(Cycle(), lambda: threads.append(threading.current_thread()))
    worker = threading.Thread(target=lambda: [[] for _ in range(20 * gc.get_threshold()[0])])
    worker.start(), worker.join()
    user.until(lambda: threads)
    assert threads == [threading.main_thread()]


def test_shortcuts_lead_to_the_window(tmp_path, monkeypatch):
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda place: str(tmp_path / place.name))
    made = shortcuts.make_shortcuts()
    assert made == shortcuts.make_shortcuts()
    assert len(set(made)) == 2
    for path in made:
        assert b"pipeloop-gui" in Path(path).read_bytes().replace(b"\0", b"")


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="Qt's wheel brings its own libraries elsewhere.")
def test_a_missing_system_library_is_named(monkeypatch):
    monkeypatch.setitem(system_libraries.QT_LIBRARIES, "libnowhere.so.1", "libnowhere1")
    monkeypatch.setattr(os, "environ", {"DISPLAY": ":0"})
    monkeypatch.setattr(sys, "argv", ["pipeloop-gui"])
    with pytest.raises(SystemExit, match=r"needs libnowhere.so.1.*install libnowhere1"):
        main.main()


def test_a_bug_report_and_a_backup_are_on_the_menus(sit_down, home, tmp_path):
    user = sit_down()
    commands = user.window.findChild(MenuBar).commands
    commands["Gather a bug report"].trigger()
    user.message("bug-report")
    commands["Back up the workspace…"].trigger()
    user.window.findChild(QFileDialog).filesSelected.emit([str(tmp_path / "copy")])
    user.message("the copy is checked: 1 file")
    assert [path.name for path in (tmp_path / "copy").iterdir()] == [path.name for path in home.glob("*.zip")]
