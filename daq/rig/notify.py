"""The `[notify]` table of a rig file: who is told of a trip, a prompt and the end of a run."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.tables.core.text import read_text
from instruments.settings import SettingError, Settings

Occasion = Literal["start", "trip", "prompt", "end"]


class Notify(Settings):
    """Addresses are Apprise URLs. The rig's text is copied into every run, so one with a password belongs in a file."""

    urls: Annotated[
        list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given), Field(max_length=20)
    ] = []
    url_file: str | None = None
    on: list[Occasion] = ["trip", "prompt", "end"]

    @model_validator(mode="after")
    def _check_addresses(self) -> Self:
        if not (self.urls or self.url_file):
            raise SettingError("urls", 'Give this or url_file, as in urls = ["https://example.org/hook"].')
        return self

    def addresses(self, folder: Path) -> list[str]:
        """All of them. `url_file` is relative to `folder`."""
        return [*self.urls, *(read_addresses(folder / Path(self.url_file).expanduser()) if self.url_file else ())]


def read_addresses(path: Path) -> list[str]:
    lines = (line.strip() for line in read_text(path, 100_000).splitlines())
    return [line for line in lines if line and not line.startswith("#")]
