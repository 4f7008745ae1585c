"""A backup's outcome in words."""

from analysis.common.errors import counted
from pipeloop.api.backup import Backup


def describe_backup(backup: Backup) -> str:
    skipped = "".join(f" {run.name} is being recorded, and was left out." for run in backup.skipped)
    return (
        f"The workspace is backed up in {backup.folder}, and the copy is checked: {counted(backup.copied, 'file')} "
        f"copied, and {backup.unchanged} unchanged.{skipped}"
    )
