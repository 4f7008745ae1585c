"""The one stack of edits that are made in the window, to stored runs, samples and the analysis, and their undoing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

import pipeloop
from daq.catalog.reviewed import read_reviewed
from daq.data.records import Sample
from daq.storage.review import review_stamp, set_override
from gui.services.background import Background
from gui.services.messages import Messages

Failed = Callable[[str], object] | None


@dataclass(frozen=True)
class _Step:
    """`undo` and `redo` return the words for what they have done. A sample's step has no `runs`.

    One that has a `page` changes only what that page holds, and stores nothing.
    """

    runs: tuple[Path, ...]
    undo: Callable[[], str]
    redo: Callable[[], str]
    page: object = None

    def concerns(self, subject: object) -> bool:
        return self.page is None if subject is None else subject is self.page or self.runs == (subject,)


class Edits(QObject):
    """Edits are made in the background, one after another. A run's own history lies beside it, and outlasts this."""

    changed = Signal(object)  # the runs that were edited, or None if any run or sample may have been

    def __init__(self, background: Background, messages: Messages) -> None:
        super().__init__(background)
        self._background, self._messages = background, messages
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        self._seen: dict[Path, tuple[int, int] | None] = {}
        self._waiting: list[Callable[[], None]] = []

    def edit_runs(
        self,
        runs: Sequence[Path],
        work: Callable[[Path], object],
        done: Callable[[], object] | None = None,
        failed: Failed = None,
    ) -> None:
        """`work` makes one edit to each of the runs. One press of Ctrl+Z takes them all back."""
        edited: dict[Path, str] = {}
        runs = [run.absolute() for run in runs]

        def each() -> None:
            for run in runs:
                before = len(read_reviewed(run).review.history)
                work(run)
                if made := read_reviewed(run).review.history[before:]:
                    edited[run] = made[-1].text

        def finish(problem: str | None) -> None:
            if edited:
                self._record(_step_for(tuple(edited)), _summary(list(edited.values())))
            if problem:
                (failed or self._complain)(problem)
            elif done:
                done()

        self._in_turn(each, lambda _: finish(None), finish)

    def label_sample(
        self, old: Sample, done: Callable[[], object] | None = None, failed: Failed = None, **labels: Any
    ) -> None:
        """`labels` are those of `pipeloop.label_sample`."""

        def finish(new: Sample) -> None:
            if new != old:
                words = _words(old, new)
                self._record(_Step((), partial(_relabel, new, old, words), partial(_relabel, old, new, words)), words)
            if done:
                done()

        self._in_turn(partial(pipeloop.label_sample, old.name, **labels), finish, failed or self._complain)

    def choose_point(
        self,
        run: Path,
        run_id: str,
        table: str,
        number: int,
        use: bool | None,
        done: Callable[[], object] | None = None,
    ) -> None:
        """Force a run's point in or out, or with None leave it to the fit again."""
        self.edit_runs([run], lambda _: set_override(run, run_id, table, number, use), done)

    def change(self, page: object, words: str, make: Callable[[], object], unmake: Callable[[], object]) -> None:
        """Make an edit to what a page holds."""
        make()
        self._record(_Step((), partial(_do, unmake, words), partial(_do, make, words), page), words)

    def forget(self, page: object) -> None:
        """Drop a page's edits, when it turns to something else."""
        for steps in (self._done, self._undone):
            steps[:] = [step for step in steps if step.page is not page]

    def undo(self, subject: object = None, run: Path | None = None) -> None:
        """Take back the newest edit of a `subject`: a run, a page, or with None any that is stored.

        If none was made in this window, it is the newest in the history of the `run`.
        """
        self._reverse(self._done, self._undone, "undo", subject, run)

    def redo(self, subject: object = None, run: Path | None = None) -> None:
        self._reverse(self._undone, self._done, "redo", subject, run)

    def watch(self, runs: Sequence[Path]) -> None:
        """Call it now and then, so that `changed` also tells of what another program does to these runs."""

        def compare(stamps: dict[Path, tuple[int, int] | None]) -> None:
            before, self._seen = self._seen, stamps
            if edited := [run for run, stamp in stamps.items() if before.get(run, stamp) != stamp]:
                self.changed.emit(edited)

        if not (self._waiting or self._background.is_running("watch")):
            self._background.run("watch", lambda: {run.absolute(): review_stamp(run) for run in runs}, compare)

    def _reverse(self, source: list[_Step], target: list[_Step], way: str, subject: object, run: Path | None) -> None:
        def refuse(text: str) -> None:
            nothing = getattr(text, "code", "") == "unchanged"
            self._messages.post("edit", *((f"There is nothing to {way}.", "good") if nothing else (text, "bad")))

        def work() -> tuple[_Step, str]:
            if step := next((each for each in reversed(source) if each.concerns(subject)), None):
                source.remove(step)
            elif run:
                step = _step_for((run,))
            else:
                raise pipeloop.InputError("", code="unchanged")
            return step, "" if step.page else getattr(step, way)()

        def finish(outcome: tuple[_Step, str]) -> None:
            step, words = outcome
            if step.page:  # which is a widget, for this thread alone
                words = getattr(step, way)()
            target.append(step)
            self._announce(step, f"{'Undone' if way == 'undo' else 'Redone'}: {words}.")

        self._in_turn(work, finish, refuse)

    def _record(self, step: _Step, words: str) -> None:
        self._done.append(step)
        self._undone.clear()
        self._announce(step, f"{words}. Ctrl+Z undoes it.")

    def _announce(self, step: _Step, text: str) -> None:
        self._messages.post("edit", text, "good")
        if not step.page:
            self._background.cancel("watch")
            self._seen.clear()
            self.changed.emit(step.runs or None)

    def _complain(self, text: str) -> None:
        self._messages.post("edit", text)

    def _in_turn(
        self, work: Callable[[], object], done: Callable[..., object], failed: Callable[[str], object]
    ) -> None:
        def then(receiver: Callable[..., object], value: object) -> None:
            try:
                receiver(value)
            finally:
                del self._waiting[0]
                if self._waiting:
                    self._waiting[0]()

        self._waiting.append(lambda: self._background.run_now("edit", work, partial(then, done), partial(then, failed)))
        if len(self._waiting) == 1:
            self._waiting[0]()


def _step_for(runs: tuple[Path, ...]) -> _Step:
    return _Step(
        runs,
        lambda: _summary([pipeloop.undo(run).text for run in runs]),
        lambda: _summary([pipeloop.redo(run).text for run in runs]),
    )


def _do(action: Callable[[], object], words: str) -> str:
    action()
    return words


def _summary(texts: Sequence[str]) -> str:
    text = texts[0].removesuffix(".")
    return f"{text} ({len(texts)} runs)" if len(texts) > 1 else text


def _relabel(now: Sample, wanted: Sample, words: str) -> str:
    pipeloop.label_sample(now.name, name=wanted.name, tag=wanted.tags, untag=now.tags, binned=wanted.binned)
    return words


def _words(old: Sample, new: Sample) -> str:
    if old.binned != new.binned:
        return f"The sample '{new.name}' is {'in' if new.binned else 'out of'} the bin"
    return f"The sample '{old.name}' is {'tagged anew' if old.name == new.name else f'named {new.name!r}'}"
