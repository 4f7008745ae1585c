"""Findings and warnings, as the command, the window and reports show them. Internal."""

from collections.abc import Sequence

from analysis.common.errors import Message, Severity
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


def notice_parts(notices: Sequence[Message]) -> list[Caution | str]:
    """Return each finding under its title, then the caveats, and then the notes as plain text."""
    ordered = for_reading(notices)
    loud = [each for each in ordered if each.severity is not Severity.NOTE]
    cautions = [Caution(_titled(each) if each.is_finding else each, each.is_finding) for each in loud]
    return [*cautions, *(str(each) for each in ordered if each.severity is Severity.NOTE)]


def _titled(finding: Message) -> str:
    title = _TITLES.get(finding.code, finding.code.replace("_", " ").capitalize())
    return f"{title} ({name_points(finding.points)}). {finding}" if finding.points else f"{title}. {finding}"
