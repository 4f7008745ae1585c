"""The commands for samples and the bench."""

from typing import Annotated, Any

import typer

import pipeloop
from analysis.bench.methods import METHODS
from pipeloop.cli.flags import (
    SIZE_FLAGS,
    TABLE_FLAGS,
    Flags,
    Json,
    argument,
    flag,
    quantity_flags,
    tables,
    with_flags,
)
from pipeloop.cli.output import print_parts, print_table, show, warn
from pipeloop.cli.reviewing import LABEL_FLAGS, labels
from pipeloop.options.samples import DOSE, QUANTITIES, WORDS

app = typer.Typer()
sample_app = typer.Typer(no_args_is_help=True, help="Describe, dose and list samples.")
app.add_typer(sample_app, name="sample")

Name = Annotated[str, argument("NAME", "The sample.")]
_STORE: Flags = {"sample": (Annotated[str | None, flag("NAME", "A sample, which keeps the result.")], None)}


def _add_method(name: str) -> None:
    how = METHODS[name]

    def run(source: str | None, as_json: bool, flags: dict[str, Any]) -> None:
        from pipeloop.views.bench import bench_parts

        files = tables(flags, source) if source else []
        store_in = flags.pop("sample", None)
        result = (
            pipeloop.mobility(*files, **flags)
            if name == "mobility"
            else pipeloop.bench(name, *files, store_in=store_in, **flags)
        )
        show(result, as_json, lambda result: print_parts(bench_parts(result)))
        warn(getattr(result, "warnings", ()))

    def with_table(
        source: Annotated[str, argument("TABLE", "Its table.")], as_json: Json = False, **flags: Any
    ) -> None:
        run(source, as_json, flags)

    def without(as_json: Json = False, **flags: Any) -> None:
        run(None, as_json, flags)

    columns = f" Columns: {', '.join(field.title.lower() for field in how.columns)}." if how.columns else ""
    extend = with_flags(
        quantity_flags(how.settings),
        _STORE if how.stores else {},
        TABLE_FLAGS if how.columns else {},
        SIZE_FLAGS if name == "sizes" else {},
    )
    app.command(name, help=f"{how.purpose} {how.guide}{columns}")(extend(with_table if how.columns else without))


for _name in METHODS:
    _add_method(_name)


_PIPETTE_SETTINGS = {field.key: field for name in ("andreasen", "centrifuge") for field in METHODS[name].settings}


@app.command("join-sizes")
@with_flags(quantity_flags(list(_PIPETTE_SETTINGS.values())), _STORE)
def join_sizes(
    gravity: Annotated[str | None, flag("TABLE", "The draws of an Andreasen pipette.")] = None,
    centrifuge: Annotated[str | None, flag("TABLE", "The runs of a pipette centrifuge.")] = None,
    laser: Annotated[str | None, flag("TABLE", "A sizer's export, or any size table.")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Join sizes by gravity, centrifuge and laser into one curve."""
    from pipeloop.views.bench import bench_parts

    store_in = flags.pop("sample")
    result = pipeloop.join_sizes(gravity=gravity, centrifuge=centrifuge, laser=laser, store_in=store_in, **flags)
    show(result, as_json, lambda result: print_parts(bench_parts(result)))
    warn(result.warnings)


def _show_sample(sample: Any, as_json: bool) -> None:
    from pipeloop.views.bench import sample_parts

    show(sample, as_json, lambda sample: print_parts(sample_parts(sample)))


@sample_app.command("set")
@with_flags(
    {key: (Annotated[str | None, flag("TEXT", f"{title}.")], None) for key, title in WORDS.items()},
    quantity_flags(QUANTITIES),
)
def set_sample(name: Name, as_json: Json = False, **flags: Any) -> None:
    """Make a sample, or change it."""
    _show_sample(pipeloop.sample(name, **flags), as_json)


@sample_app.command("show")
def show_sample(name: Name, as_json: Json = False) -> None:
    """Show a sample's properties and its dosing history."""
    _show_sample(pipeloop.sample(name), as_json)


@sample_app.command()
@with_flags(quantity_flags(DOSE))
def dose(
    name: Name, additive: Annotated[str, argument("ADDITIVE", "Such as TSPP.")], as_json: Json = False, **flags: Any
) -> None:
    """Add to a sample's dosing history."""
    _show_sample(pipeloop.dose(name, additive, **flags), as_json)


@sample_app.command("label")
@with_flags(LABEL_FLAGS)
def label_sample(sample: Name, as_json: Json = False, **flags: Any) -> None:
    """Rename or tag a sample, or put it in the bin."""
    _show_sample(pipeloop.label_sample(sample, **labels(flags)), as_json)


@sample_app.command("list")
def list_samples(
    binned: Annotated[bool, typer.Option("--bin", help="List those in the bin instead.")] = False, as_json: Json = False
) -> None:
    """List the samples."""
    from pipeloop.views.bench import samples_table

    show(
        {"samples": pipeloop.samples(binned=binned)},
        as_json,
        lambda listing: print_table(
            samples_table(listing["samples"]), "The bin is empty." if binned else "There are no samples yet."
        ),
    )
