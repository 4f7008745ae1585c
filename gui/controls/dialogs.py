"""File dialogs. None is modal: no dialog may block the pump's controls."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit, QWidget

from daq.system.workspace import Workspace

RUNS = "Runs (*.h5);;All files (*)"
TABLES = "Tables and runs (*.csv *.tsv *.txt *.dat *.xls *.xlsx *.xle *.lvm *.tdms *.h5);;All files (*)"
SHEETS = "Excel workbook (*.xlsx);;CSV (*.csv)"
FIGURES = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"
REPORTS = "PDF (*.pdf);;Word (*.docx);;Web page, with the PDF, the Word file and each figure (*.html)"


def ask_to_open(
    parent: QWidget, title: str, kinds: str, then: Callable[[list[Path]], object], many: bool = False
) -> None:
    dialog = QFileDialog(parent, title, str(Workspace.current().runs), kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles if many else QFileDialog.FileMode.ExistingFile)
    _show(dialog, then)


def ask_to_save(parent: QWidget, name: str, then: Callable[[Path], object], kinds: str = "") -> None:
    """`name` is offered, and its ending says what kind of file it is. Choosing another of `kinds` changes that."""

    def choose(kind: str) -> None:
        dialog.setDefaultSuffix(ending := kind.rpartition(".")[2].rstrip(")"))
        if box := dialog.findChild(QLineEdit, "fileNameEdit"):  # Windows' own dialog has none, and does this itself
            box.setText(f"{Path(box.text() or name).stem}.{ending}")

    dialog = QFileDialog(parent, "Save as", str(Workspace.current().home / name), kinds)
    dialog.selectNameFilter(next((kind for kind in kinds.split(";;") if f"*{Path(name).suffix})" in kind), ""))
    dialog.filterSelected.connect(choose)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)  # nothing is ever overwritten, whatever the answer
    dialog.setDefaultSuffix(Path(name).suffix[1:])
    _show(dialog, lambda paths: then(paths[0]))


def ask_for_folder(parent: QWidget, title: str, usual: str, then: Callable[[Path], object]) -> None:
    dialog = QFileDialog(parent, title, usual)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    _show(dialog, lambda paths: then(paths[0]))


def _show(dialog: QFileDialog, then: Callable[[list[Path]], object]) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.filesSelected.connect(lambda names: then([Path(name) for name in names]))
    dialog.show()
