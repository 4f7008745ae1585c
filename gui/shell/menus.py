"""The menu bar."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar


@dataclass(frozen=True)
class MenuEntry:
    """A menu's entry. `applies` is asked when the menu opens, and again when the command is given."""

    title: str
    act: Callable[[], object]
    keys: tuple[str, ...] = ()
    applies: Callable[[], object] = lambda: True


class MenuBar(QMenuBar):
    """`commands` has each entry by its title without the "&". None in a menu is a rule."""

    def __init__(self, menus: Mapping[str, list[MenuEntry | None]]) -> None:
        super().__init__()
        self.commands: dict[str, QAction] = {}
        for title, commands in menus.items():
            self._add(self.addMenu(title), commands)

    def event(self, event: QEvent) -> bool:
        """After a touch of Alt, the bar would keep Esc from stopping the pump."""
        asking = event.type() == QEvent.Type.ShortcutOverride
        if asking and isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            return False
        return super().event(event)

    def _add(self, menu: QMenu, commands: list[MenuEntry | None]) -> None:
        made: list[tuple[QAction, MenuEntry]] = []
        for command in commands:
            if command is None:
                menu.addSeparator()
                continue
            action = self.commands[command.title.replace("&", "")] = menu.addAction(command.title)
            action.setShortcuts([QKeySequence(key) for key in command.keys])
            action.setAutoRepeat(False)
            action.triggered.connect(lambda _=False, command=command: command.applies() and command.act())
            made.append((action, command))
        menu.aboutToShow.connect(lambda: [action.setEnabled(bool(command.applies())) for action, command in made])
        menu.aboutToHide.connect(lambda: [action.setEnabled(True) for action, _ in made])  # or their keys stay dead
