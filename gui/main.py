"""The `pipeloop-gui` command."""

import argparse
import os
import signal
import sys
from pathlib import Path


def has_screen() -> bool:
    """Qt aborts where there is none, so look before it starts."""
    return not sys.platform.startswith("linux") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    )


def _check_libraries() -> None:
    """Qt would abort without saying which one it lacks. It needs those for X11 only when it draws there."""
    if (
        sys.platform.startswith("linux")
        and os.environ.get("DISPLAY")
        and os.environ.get("QT_QPA_PLATFORM", "xcb") == "xcb"
    ):
        from gui.desktop.system_libraries import missing_libraries

        if missing := missing_libraries():
            sys.exit(
                f"Error: The window needs {', '.join(missing)}, which this PC lacks. "
                f"On Debian or Ubuntu: sudo apt-get install {' '.join(missing.values())}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(prog="pipeloop-gui", description="Open the pipeloop window.")
    parser.add_argument("run", nargs="?", type=Path, metavar="RUN.h5", help="a stored run to show")
    parser.add_argument("--theme", choices=["light", "dark"], help="by default, the system's")
    parser.add_argument("--shortcuts", action="store_true", help="put pipeloop in the Start menu and on the desktop")
    arguments = parser.parse_args()
    if arguments.shortcuts:
        from gui.desktop.shortcuts import make_shortcuts

        return print(*(f"Made {path}" for path in make_shortcuts()), sep="\n")
    _check_libraries()
    if not has_screen():
        sys.exit("Error: There is no screen for the window. In a terminal, try: pipeloop demo --out demo")

    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QApplication

    from daq.system.log_file import start_log
    from gui.controls import theme
    from gui.services.background import explain
    from gui.shell.window import Window

    start_log("window")
    if sys.platform == "win32":  # or the taskbar shows Python's icon
        import ctypes

        ctypes.windll.shell32.SetCurrentProcessExplicitAppUserModelID("pipeloop")
    app = QApplication(sys.argv[:1])
    dark = arguments.theme == "dark" if arguments.theme else app.styleHints().colorScheme() == Qt.ColorScheme.Dark
    theme.apply(app, theme.DARK if dark else theme.LIGHT)
    window = Window(arguments.run)
    sys.excepthook = lambda kind, error, trace: window.messages.post("bug", explain(error))
    signal.signal(signal.SIGINT, lambda *_: window.close())
    window.show()
    sys.exit(app.exec())


if __name__ == "__main__":
    main()
