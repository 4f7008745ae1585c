"""Choosing the units of the window, of reports and of exports."""

from collections.abc import Mapping

from pipeloop.session.preferences import save_units, saved_units
from pipeloop.views.units import parse_units


def choose_units(system: str | None = None, units: Mapping[str, str] | None = None) -> dict[str, str]:
    """Choose the units of the window, of reports and of exports, and keep the choice in the workspace.

    Results in Python, and JSON, stay in SI. With no argument, nothing is changed.

    Parameters
    ----------
    system : {"metric", "si", "us", "default"}, optional
        A whole set of units. "default" forgets the choice: the window and reports are then metric, and exports SI.
    units : dict, optional
        Some quantities' own units, as in ``{"flow": "m3/h", "pressure": "bar"}``.

    Returns
    -------
    dict of str to str
        Each quantity's unit. It is empty if no choice has been made.
    """
    chosen = saved_units() if system is None else {} if system == "default" else parse_units(system)
    if units:
        chosen = parse_units(units, chosen)
    if system is not None or units:
        save_units(chosen)
    return chosen
