"""Findings and warnings, as the command, the window and reports show them. Internal."""

from collections.abc import Sequence

from analysis.common.errors import Message
from analysis.common.findings import for_reading, name_points
from pipeloop.views.display import Caution

_TITLES = {
    "below_liquid": "Below clear water",
    "below_smooth": "Below a smooth pipe",
    "air_in_line": "Air in a line",
    "run_offset": "Offset between runs",
    "few_points": "Too few points",
    "no_repeat": "No repeated point",
}


def notice_parts(notices: Sequence[Message], first: int = 1) -> list[Caution]:
    """Return each finding under its title, and then the caveats. `first` is the number of the curve's first point."""
    return [Caution(_titled(each, first), each.is_finding) for each in for_reading(notices)]


def _titled(notice: Message, first: int) -> str:
    if not notice.is_finding:
        return notice
    title = _TITLES.get(notice.code, notice.code.replace("_", " ").capitalize())
    if notice.points:
        title += f" ({name_points([first - 1 + number for number in notice.points])})"
    return f"{title}. {notice}"
