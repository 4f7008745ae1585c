"""Where a user's rigs and runs live."""

import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import platformdirs


@dataclass(frozen=True)
class Workspace:
    """`state` holds locks and the keys of running recorders, so it stays out of a synced Documents folder."""

    home: Path
    state: Path

    @classmethod
    def current(cls) -> "Workspace":
        if home := os.environ.get("PIPELOOP_HOME"):
            return cls.at(Path(home))
        documents = platformdirs.user_documents_path()
        return cls(documents / "pipeloop", platformdirs.user_state_path("pipeloop", appauthor=False))

    @classmethod
    def at(cls, home: Path) -> "Workspace":
        home = home.expanduser().absolute()
        return cls(home, home / ".state")

    @property
    def rigs(self) -> Path:
        return self.home / "rigs"

    @property
    def runs(self) -> Path:
        return self.home / "runs"

    def new_run_path(self, sample: str) -> Path:
        """An unused name made of the date, the time and the sample."""
        label = re.sub(r"\W+", "-", sample)[:40].strip("-")
        stem = f"{datetime.now():%Y-%m-%d_%H%M%S}_{label or 'run'}"
        path, copies = self.runs / f"{stem}.h5", 1
        while any(self.runs.glob(f"{path.name}*")):
            copies += 1
            path = self.runs / f"{stem}_{copies}.h5"
        return path
