"""Joining a sample's particle sizes from several methods."""

from dataclasses import replace

from analysis.bench.joined_sizes import join_curves
from analysis.bench.methods import METHODS
from analysis.bench.particles import Sizes
from analysis.common.errors import InputError, option, suggest
from pipeloop.api.bench import bench, sample, samples
from pipeloop.options.arguments import PathLike, Quantity
from pipeloop.options.keywords import documented_keywords, keywords_for

# Of both pipette methods, each once.
JOIN_SETTINGS = tuple(
    {f.key: replace(f, optional=True) for name in ("andreasen", "centrifuge") for f in METHODS[name].settings}.values()
)


@documented_keywords(*keywords_for(JOIN_SETTINGS))
def join_sizes(
    *,
    gravity: PathLike | Sizes | None = None,
    centrifuge: PathLike | Sizes | None = None,
    laser: PathLike | Sizes | None = None,
    store_in: str | None = None,
    **quantities: Quantity | None,
) -> Sizes:
    """Join a sample's sizes by gravity, by centrifuge and by laser into one curve.

    Parameters
    ----------
    gravity, centrifuge, laser : path, TableFile or Sizes, optional
        Two or three of: the table of the "andreasen", the "centrifuge" or the "sizes" method of `bench`, or its result.
    store_in : str, optional
        A sample, which supplies its solids' density and keeps the joined d10, d50, d85 and d90.
    **quantities
        The settings of the two pipette methods.

    Returns
    -------
    Sizes
        The joined curve, in SI. Its `samples` are that curve and then each method's own.
    """
    known = next((each for each in samples() if each.name == store_in), None) if store_in else None
    if unknown := quantities.keys() - (keys := [field.key for field in JOIN_SETTINGS]):
        raise InputError(f"There is no option '{min(unknown)}'. {suggest(min(unknown), keys)}", subject=min(unknown))
    if known and quantities.get("solids_density") is None:
        quantities["solids_density"] = known.solids_density
    curves = {}
    for name, method, given in (
        ("gravity", "andreasen", gravity),
        ("centrifuge", "centrifuge", centrifuge),
        ("laser", "sizes", laser),
    ):
        if isinstance(given, Sizes):
            curves[name] = given
        elif given is not None:
            settings = {field.key: quantities.get(field.key) for field in METHODS[method].settings}
            curves[name] = bench(method, given, store_in=None, **settings)
    if len(curves) < 2:
        names = ", ".join(map(option, ("gravity", "centrifuge", "laser")))
        raise InputError(f"Give two or three of {names}.", code="missing", subject="gravity")
    joined = join_curves(curves)
    sizes = {key: getattr(joined, key) for key in METHODS["sizes"].stores}
    if store_in and (kept := {key: value for key, value in sizes.items() if value > 0}):
        sample(store_in, **kept)
    return joined
