"""What the menu bar offers, and which page of the manual goes with which page of the window."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication, QLineEdit, QPlainTextEdit, QWidget

import pipeloop
from daq.system.log_file import log_folder
from daq.system.workspace import Workspace
from gui.controls import dialogs
from gui.controls.widgets import Tabs
from gui.exports.actions import ask_for_report
from gui.panels.edit_dialogs import amend_run, label_runs
from gui.services.context import AppContext, memory
from gui.shell.menus import MenuBar, MenuEntry
from gui.shell.pages import Pages
from gui.shell.units_dialog import UnitsDialog
from pipeloop.session import manual
from pipeloop.views.backup import describe_backup

# By the title of a tab, after its page's if two tabs share it. The innermost one in view that is listed counts.
MANUAL = {
    "Rig": "commissioning",
    "Modbus probe": "commissioning#the-modbus-probe",
    "Commission": "commissioning#5-commission",
    "File": "rig-file",
    "Calibrate": "calibration",
    "Run": "first-session",
    "Viscometer": "bench#viscometer",
    "Bench": "bench",
    "Samples": "bench#samples",
    "Methods": "bench#methods",
    "Electrophoresis": "bench#electrophoresis",
    "Explore": "reviewing#explore-the-time-series",
    "Analyse": "methods#fits",
    "Predict": "pipeline",
    "Analyse/Methods": "studies#comparing-the-methods",
    "Yield stress": "studies#static-and-dynamic-yield-stress",
    "Library": "library",
    "Correlations": "library#correlations",
}


def menu_bar(window: QWidget, pages: Pages, context: AppContext) -> MenuBar:
    run = pages.run_to_edit

    def on_run(act: Callable[[Path], object]) -> Callable[[], object]:
        return lambda: (path := run()) and act(path)

    def analysing() -> bool:
        return pages.analyse.isVisible() and pages.analyse.analysis is not None

    def report() -> None:
        if analysing():
            pages.analyse.ask_for_report()
        elif path := run():
            ask_for_report(window, path.stem, [path], {})

    def help_on(name: str) -> None:
        context.background.run("help", partial(manual.page_url, name), lambda url: _launch(context, QUrl(url)))

    def show_folder(folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        _launch(context, QUrl.fromLocalFile(str(folder)))

    def back_up(folder: Path) -> None:
        memory().setValue("backup", str(folder))
        context.background.run_long(
            "backup",
            "Backing up",
            lambda progress: pipeloop.back_up(folder, progress=progress),
            lambda done: context.messages.post("backup", describe_backup(done), "caution" if done.skipped else "good"),
        )

    def gather() -> None:
        context.write("Gathering a bug report", lambda progress: pipeloop.bug_report())

    def about() -> None:
        text = f"pipeloop {pipeloop.__version__}, under the MIT licence. The workspace is {Workspace.current().home}."
        context.messages.post("about", text, "good")

    ask = partial(dialogs.ask_to_open, window)
    return MenuBar(
        {
            "&File": [
                MenuEntry(
                    "&Open a run…",
                    partial(ask, "Open a run", dialogs.RUNS, lambda p: context.open_run(p[0])),
                    ("Ctrl+O",),
                ),
                MenuEntry("&Explore runs…", partial(ask, "Explore", dialogs.RUNS, context.explore, True)),
                MenuEntry(
                    "&Analyse or import…",
                    partial(ask, "Analyse", dialogs.TABLES, lambda p: context.analyse(p, None), True),
                ),
                MenuEntry("&Report…", report, ("Ctrl+P",), lambda: analysing() or run()),
                None,
                MenuEntry("Show the &workspace", lambda: show_folder(Workspace.current().home)),
                MenuEntry(
                    "&Back up the workspace…",
                    lambda: dialogs.ask_for_folder(window, "Back up to", str(memory().value("backup", "")), back_up),
                ),
                None,
                MenuEntry("&Quit", window.close, ("Ctrl+Q",)),
            ],
            "&Edit": [
                MenuEntry("&Undo", partial(_reverse, pages, context, "undo"), ("Ctrl+Z",)),
                MenuEntry("&Redo", partial(_reverse, pages, context, "redo"), ("Ctrl+Y", "Ctrl+Shift+Z")),
                None,
                MenuEntry("&Amend the run…", on_run(partial(amend_run, window, context)), applies=run),
                MenuEntry(
                    "Re&name and tag the run…", on_run(lambda path: label_runs(window, context, [path])), ("F2",), run
                ),
            ],
            "&View": [
                *(
                    MenuEntry(pages.tabText(index), partial(pages.setCurrentIndex, index), (f"Ctrl+{index + 1}",))
                    for index in range(pages.count())
                ),
                None,
                MenuEntry("&Units…", partial(UnitsDialog, window, context)),
            ],
            "&Help": [
                MenuEntry("Help on &this page", lambda: help_on(manual_page(pages)), ("F1",)),
                MenuEntry("The &manual", partial(help_on, "index")),
                MenuEntry("A &first session", partial(help_on, "first-session")),
                MenuEntry("Trouble&shooting", partial(help_on, "troubleshooting")),
                MenuEntry("Gl&ossary", partial(help_on, "glossary")),
                MenuEntry("&Keys, menus and messages", partial(help_on, "window")),
                None,
                MenuEntry("Show the &logs", lambda: show_folder(log_folder())),
                MenuEntry("&Gather a bug report", gather),
                MenuEntry("&About pipeloop", about),
            ],
        }
    )


def manual_page(pages: Pages) -> str:
    if pages.run.stored_run_editor.isVisible():
        return "reviewing"
    if pages.run.planner.isVisible():
        return "plans#plans"
    inner = [tabs for tabs in pages.findChildren(Tabs) if tabs.isVisible()]
    titles = [tabs.tabText(tabs.currentIndex()) for tabs in (*inner, pages)]
    return next((MANUAL[key] for key in (f"{titles[-1]}/{titles[0]}", *titles) if key in MANUAL), "window")


def _launch(context: AppContext, url: QUrl) -> None:
    if not QDesktopServices.openUrl(url):
        context.messages.post("help", f"This PC has no program that opens {url.toDisplayString()}.", "caution")


def _reverse(pages: Pages, context: AppContext, way: str) -> None:
    """A box that is being typed in has a history of its own."""
    box = QApplication.focusWidget()
    if (isinstance(box, QLineEdit) and getattr(box, f"is{way.capitalize()}Available")()) or (
        isinstance(box, QPlainTextEdit) and not box.isReadOnly()
    ):
        getattr(box, way)()
    else:
        getattr(context.edits, way)(pages.edited_in_view(), pages.run_to_edit())
