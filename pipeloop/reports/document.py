"""A document as data, which is saved as HTML, as a PDF or for Word. All text in it is plain text."""

import importlib
from collections.abc import Iterable
from pathlib import Path

from daq.system import files
from daq.system.workspace import file_label
from pipeloop.reports.layout import Figure, blocks_of
from pipeloop.reports.output import check_output, printable
from pipeloop.reports.tables import write_table
from pipeloop.views.plots import Part, Stack, plot_cells

# Each ending's module, whose `write` makes the file's bytes. It is imported late, as each needs a heavy library.
WRITERS = {".html": "html", ".htm": "html", ".pdf": "pdf", ".docx": "word"}


class Document:
    def __init__(self, title: str, parts: Iterable[Part | Stack]) -> None:
        self.title, self.blocks = printable(title), list(blocks_of(parts))

    def save(self, path: Path) -> Path:
        """Save it in the format that the name's ending stands for."""
        check_output(path, *WRITERS)
        writer = importlib.import_module(f"pipeloop.reports.{WRITERS[path.suffix.lower()]}")
        with files.creating(path) as draft:
            draft.write_bytes(writer.write(self.title, self.blocks))
        return path

    def save_figures(self, folder: Path) -> list[Path]:
        """Save each figure as SVG and as PNG, with its data as CSV."""
        names = {
            folder / f"{each.number:02}-{file_label(each.caption.partition('. ')[0])}.{kind}": each
            for each in self.blocks
            if isinstance(each, Figure)
            for kind in ("svg", "png", "csv")
        }
        for path in names:
            check_output(path, path.suffix)
        for path, figure in names.items():
            if path.suffix == ".csv":
                write_table(path, plot_cells(figure.plot.plots))
            else:
                with files.creating(path) as draft:
                    draft.write_bytes(figure.image(path.suffix[1:]))
        return list(names)
