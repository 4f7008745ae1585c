"""Shortcuts to the window, in the Start menu and on the desktop."""

import sys
import sysconfig
from pathlib import Path

from PySide6.QtCore import QFile, QStandardPaths

from pipeloop import RunError

_PLACES = (QStandardPaths.StandardLocation.ApplicationsLocation, QStandardPaths.StandardLocation.DesktopLocation)


def make_shortcuts() -> list[Path]:
    """Create or renew them, and return their paths."""
    program, made = Path(sysconfig.get_path("scripts"), "pipeloop-gui"), []
    for place in _PLACES:
        (folder := Path(QStandardPaths.writableLocation(place))).mkdir(parents=True, exist_ok=True)
        if sys.platform == "win32":
            (path := folder / "pipeloop.lnk").unlink(missing_ok=True)
            if not QFile.link(f"{program}.exe", str(path)):
                raise RunError(f"{path} could not be made. Check that you may write there.")
        else:
            quoted = "".join("\\\\" + c if c in '"`$' else c for c in str(program)).replace("%", "%%")
            entry = f'[Desktop Entry]\nType=Application\nName=pipeloop\nExec="{quoted}"\nCategories=Science;\n'
            (path := folder / "pipeloop.desktop").write_text(entry, encoding="utf-8")
            path.chmod(0o755)
        made.append(path)
    return made
