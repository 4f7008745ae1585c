"""The commands that work on a stored run: correcting it, editing its points and labels, and undoing any of that."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import pipeloop
from analysis.common.errors import InputError
from pipeloop.cli.flags import Flags, Json, Run, Section, conditions, flag, with_flags
from pipeloop.cli.output import print_table, say, show

if TYPE_CHECKING:
    from daq.data.edits import Edit

app = typer.Typer()

LABEL_FLAGS: Flags = {
    "name": (Annotated[str | None, flag("NAME", "Rename it.")], None),
    "tag": (Annotated[list[str] | None, flag("TAG", "Add a tag. May be repeated.")], None),
    "untag": (Annotated[list[str] | None, flag("TAG", "Remove a tag. May be repeated.")], None),
    "binned": (Annotated[bool | None, flag("", "Put it in the bin, or restore it.", "--bin/--unbin")], None),
}


def labels(flags: dict[str, Any]) -> dict[str, Any]:
    """Those of the LABEL_FLAGS that were given."""
    return {key: value for key, value in flags.items() if value not in (None, [])}


@app.command()
@with_flags(conditions("diameter", "tap_spacing", "density"))
def amend(
    run: Run,
    sample: Annotated[str | None, flag("NAME", "The sample's name.")] = None,
    operator: Annotated[str | None, flag("NAME", "Who made the run.")] = None,
    water: Annotated[bool | None, flag("", "What the fluid was.", "--water/--slurry")] = None,
    section: Section = None,
    reason: Annotated[str, flag("TEXT", "Why. It is needed, and reports show it.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last amendment.")] = False,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Correct what was typed for a run. The run file is not changed."""
    given: dict[str, Any] = flags | {"sample": sample, "operator": operator, "water": water, "section": section}
    if undo and any(value is not None for value in given.values()):
        raise InputError("--undo takes no new values. Undo first, and then amend.")
    show(pipeloop.undo(run, amendment=True) if undo else pipeloop.amend(run, reason=reason, **given), as_json, _tell)


@app.command()
@with_flags(LABEL_FLAGS)
def review(
    run: Run,
    exclude: Annotated[int | None, flag("N", "Leave this point out, for the --reason.")] = None,
    reason: Annotated[str, flag("TEXT", "Why it is left out.")] = "",
    restore: Annotated[int | None, flag("N", "Put this point back as it was recorded.")] = None,
    point: Annotated[tuple[str, str] | None, flag("START END", "Take a point over these times.")] = None,
    move: Annotated[int | None, flag("N", "The --point takes this one's place.")] = None,
    delete: Annotated[int | None, flag("N", "Delete this point, which was added afterwards.")] = None,
    note: Annotated[str | None, flag("TEXT", "Add a note.")] = None,
    section: Section = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last edit, of any kind.")] = False,
    redo: Annotated[bool, typer.Option("--redo", help="Make the last undone edit again.")] = False,
    history: Annotated[bool, typer.Option("--history", help="List all the edits.")] = False,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Edit a run's points, notes, name and tags, or undo an edit. The run file is not changed."""
    from pipeloop.views.library import history_table

    editing = any(each is not None for each in (exclude, restore, point, delete)) or bool(note or labels(flags))
    _check_review(editing, undo, redo, history, moves_nowhere=move is not None and not point)
    before = len(pipeloop.info(run).history)
    taken = pipeloop.take_point(run, *point, number=move) if point else None
    if exclude is not None:
        pipeloop.exclude_point(run, exclude, reason, section=section)
    if restore is not None:
        pipeloop.restore_point(run, restore, section=section)
    if delete is not None:
        pipeloop.delete_point(run, delete)
    if note:
        pipeloop.add_note(run, note)
    if labels(flags):
        pipeloop.label_run(run, **labels(flags))
    reversed_ = [pipeloop.undo(run) if undo else pipeloop.redo(run)] if undo or redo else []
    edits = pipeloop.info(run).history
    made = [*reversed_, *edits[before:]]

    def tell(_: object) -> None:
        for edit in made:
            _tell(edit)
        if history:
            print_table(history_table(edits), "It has not been edited.")
        elif not made:
            say("It was so already. Nothing has changed.")

    show({"point": taken, "edits": made} | ({"history": edits} if history else {}), as_json, tell)


def _check_review(editing: bool, undo: bool, redo: bool, history: bool, moves_nowhere: bool) -> None:
    if moves_nowhere:
        raise InputError("Say where to move it, with --point START END.")
    if editing + undo + redo > 1:
        raise InputError("Give --undo or --redo alone.")
    if not (editing or undo or redo or history):
        raise InputError("Say what to do, such as --exclude, --point, --note, --name, --undo or --history.")


def _tell(edit: "Edit") -> None:
    text = edit.text.removesuffix(".")
    say(f"Undone: {text}." if edit.undone else f"{text}.")
