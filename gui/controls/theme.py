"""Colours for light and dark. State is always shown by a word or a shape too, never by colour alone."""

from dataclasses import dataclass

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from pipeloop.views.plots import COLOURS


@dataclass(frozen=True)
class Theme:
    """`series` is Okabe and Ito's palette, which colour-blind eyes can tell apart."""

    window: str
    base: str
    button: str
    text: str
    faint: str
    rule: str
    good: str
    caution: str
    bad: str
    series: tuple[str, ...]


LIGHT = Theme(
    "#f2f3f5", "#ffffff", "#f7f8fa", "#1b1f24", "#5c6570", "#c9ced6", "#0064a0", "#8f5500", "#b3261e",
    COLOURS,
)  # fmt: skip
DARK = Theme(
    "#24272c", "#17191d", "#353941", "#e8eaed", "#a0a8b3", "#4a505a", "#6cc0f5", "#f2b94b", "#ff8a80",
    ("#56b4e9", "#e69f00", "#2fc79b", "#e39ac2", "#f0e442", "#8fa8ff", "#bbbbbb", "#ff8a65"),
)  # fmt: skip


def current() -> Theme:
    return DARK if QApplication.palette().window().color().lightness() < 128 else LIGHT


def apply(app: QApplication, theme: Theme) -> None:
    """Before any widget is made."""
    app.setStyle("Fusion")
    palette = QPalette(QColor(theme.button), QColor(theme.window))
    role = QPalette.ColorRole
    for roles, colour in (
        ((role.Base, role.ToolTipBase), theme.base),
        ((role.AlternateBase,), theme.window),
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), theme.text),
        ((role.PlaceholderText,), theme.faint),
        ((role.Highlight, role.Link, role.Accent), theme.good),
        ((role.HighlightedText,), theme.base),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    app.setPalette(palette)
    # Fusion draws the edges of fields and tick boxes darker than the window, which a dark theme hides.
    edge = f"border: 1px solid {theme.faint if theme is DARK else theme.rule}; border-radius: 3px;"
    app.setStyleSheet(
        f"QLineEdit {{ {edge} padding: 2px; }} QLineEdit:focus {{ border-color: {theme.good}; }}"
        f"QTableView::indicator:unchecked, QCheckBox::indicator:unchecked {{ {edge} }}"
    )
