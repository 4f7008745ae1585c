"""How each front end words the options that a message names. Python shows them as they are written."""

from collections.abc import Mapping

from analysis.common.errors import Example, reword
from pipeloop.options.plant import ANALYSIS_OPTIONS

# Besides the declared options, only the arguments whose flag or label is not simply their name.
_FLAGS = {name: option.flag for name, option in ANALYSIS_OPTIONS.items()} | {"columns": "--column"}
_LABELS = {name: option.label for name, option in ANALYSIS_OPTIONS.items()} | {
    "block": "Tables in the file",
    "branch": "Fit: Rising only or Falling only",
    "columns": "Columns…",
    "decimal": "Decimal mark",
    "edges": "Sizes are",
    "interval": "Time between rows",
    "plateau": "Shortest plateau",
    "record": "Sample or record",
    "sheet": "Tables in the file",
    "split_by": "Part by",
}


def for_command(text: str) -> str:
    """A message with flags, as in `--density "1228 kg/m3"`."""

    def word(name: str, example: Example) -> str:
        flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
        return " ".join(f'{flag} "{v}"' if " " in v else f"{flag} {v}" for v in _values(example)) or flag

    return reword(text, word)


def for_window(text: str) -> str:
    """A message with the labels of the window's fields, as in `“Density” (1228 kg/m3)`."""

    def word(name: str, example: Example) -> str:
        label = _LABELS.get(name, name.replace("_", " ").capitalize())
        typed = [] if label.endswith("…") else _values(example)  # a button that opens a chooser takes no text
        return f"“{label}” ({'; '.join(typed)})" if typed else f"“{label}”"

    return reword(text, word)


def for_report(text: str) -> str:
    """A message for a reader who has no program at hand, as in `the density setting`."""
    return reword(text, lambda name, _: f"the {name.replace('_', ' ')} setting")


def _values(example: Example) -> list[str]:
    if isinstance(example, Mapping):
        return [f"{key}={value}" for key, value in example.items()]
    return [] if example is None or isinstance(example, bool) else [str(example)]
