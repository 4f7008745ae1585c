"""How each front end words the options that a message names. Python shows them as they are written."""

from collections.abc import Mapping

from analysis.common.errors import Example, reword

# Only the arguments whose flag or label is not simply their name.
FLAGS = {"models": "model", "parameters": "set", "velocities": "velocity", "columns": "column"}
FLAGS |= {"flows": "flow", "throughputs": "throughput", "fittings": "fitting"}
LABELS = {
    "at_cv": "At Cv",
    "at_cw": "At Cw",
    "coarse_cv": "Coarse Cv",
    "criterion": "Transition by",
    "end_length": "Bob's added length",
    "end_torque": "Bob's end torque",
    "flows": "Flow",
    "pipe_material": "Material",
    "straight_length": "Straight before the tap",
    "throughputs": "Dry solids",
    "block": "Tables in the file",
    "dates": "Dates",
    "edges": "Sizes are",
    "interval": "Time between rows",
    "record": "Sample or record",
    "split_by": "Part by",
    "branch": "Fit: Rising only or Falling only",
    "columns": "Columns…",
    "d85": "d85",
    "decimal": "Decimal mark",
    "fix": "Hold",
    "full_scale_torque": "Full-scale torque",
    "max_rate": "Greatest rate",
    "min_rate": "Least rate",
    "mooney": "Correct for slip",
    "plateau": "Shortest plateau",
    "pipe": "Bore",
    "pipe_roughness": "Roughness",
    "pool": "Pool the pipes",
    "residual": "Minimise",
    "sheet": "Tables in the file",
}


def for_command(text: str) -> str:
    """A message with flags, as in `--density "1228 kg/m3"`."""

    def word(name: str, example: Example) -> str:
        flag = "--" + FLAGS.get(name, name).replace("_", "-")
        return " ".join(f'{flag} "{v}"' if " " in v else f"{flag} {v}" for v in _values(example)) or flag

    return reword(text, word)


def for_window(text: str) -> str:
    """A message with the labels of the window's fields, as in `“Density” (1228 kg/m3)`."""

    def word(name: str, example: Example) -> str:
        label = LABELS.get(name, name.replace("_", " ").capitalize())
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
