"""Wall roughness from a water run."""

from dataclasses import replace
from pathlib import Path

from analysis.common.errors import InputError, Message, located, missing, option
from analysis.common.findings import for_reading
from analysis.pipe_flow.roughness import RoughnessResult, fit_roughness
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.fit import read_conditions
from pipeloop.sources.arrays import Source
from pipeloop.sources.pooling import pooled
from pipeloop.sources.reading import as_source, is_run, read_sweeps, source_name
from pipeloop.sources.sweeps import Sweep


def roughness(
    source: Source,
    *,
    diameter: Quantity | None = None,
    tap_spacing: Quantity | None = None,
    temperature: Quantity | None = None,
    equation: str = "colebrook",
    section: str | None = None,
) -> RoughnessResult:
    """Fit a pipe's wall roughness to a water run, and judge whether the rig is fit to use.

    Parameters
    ----------
    source : path, TableFile or ArraySource
        A run file, a table, or what `pipe_sweep` returns.
    diameter, tap_spacing : float or str, optional
        The bore and the distance between the pressure taps, in m or as text with a unit, if the source lacks them.
    temperature : float or str, optional
        The water's temperature, in °C, if the source lacks it.
    equation : {"colebrook", "churchill"}, optional
        The friction equation.
    section : str, optional
        The test section, if the run has several.

    Returns
    -------
    RoughnessResult
        The roughness in m, and whether the run `passed`.
    """
    path = source_name(source := as_source(source))
    given = read_conditions(diameter=diameter, tap_spacing=tap_spacing, temperature=temperature)
    sweeps = read_sweeps(source, given, {"temperature"}, section)
    if len(names := list(dict.fromkeys(str(each.section) for each in sweeps))) > 1:
        raise InputError(
            f"{path} has several sections ({', '.join(names)}). Choose one with {option('section')}.",
            code="ambiguous",
            subject="section",
        )
    sweep = pooled(sweeps)
    with located(path):
        result = judge_water_run(sweep, equation)
    if sweep.header and not sweep.header.sample.water:
        warning = Message(
            f"The run was recorded as the slurry '{sweep.header.sample.name}', not as water.", "not_water"
        )
        return replace(result, passed=False, notices=(warning, *result.notices))
    return result


def judge_water_run(sweep: Sweep, equation: str) -> RoughnessResult:
    result = fit_roughness(sweep.pipe, equation)
    return replace(result, notices=tuple(for_reading([*sweep.notices, *result.notices])))


def store_roughness(
    result: RoughnessResult, source: Source, *, rig: PathLike | None = None, section: str | None = None
) -> Path:
    """Write the roughness of a water run that passed into a rig file.

    Parameters
    ----------
    result : RoughnessResult
        What `roughness` returned.
    source : path, TableFile or ArraySource
        What the result came from.
    rig : path or str, optional
        A rig file, or the name of a rig in the workspace. A run knows its own, but any other source needs it.
    section : str, optional
        The test section, if the rig has several.

    Returns
    -------
    pathlib.Path
        The rig file that was written.
    """
    from daq.catalog.reviewed import read_reviewed
    from daq.rig.rig_file import choose_section, edit_section, load_rig
    from daq.system.workspace import Workspace

    path, workspace = Path(source_name(as_source(source))), Workspace.current()
    if not result.passed:
        raise InputError(f"The roughness is not stored, because the water run failed. {result.warnings[0]}")
    if rig is None and not is_run(path):
        raise missing("rig", f"{path} does not say which rig it is from.")
    file = load_rig(as_path(read_reviewed(path).header.rig_reference if rig is None else rig), workspace)
    sections, section = file.rig.sections, choose_section(file, section)
    if abs(sections[section].diameter / result.diameter - 1) > 0.01:
        raise InputError(
            f"The water run was in a {1e3 * result.diameter:.4g} mm pipe, and the section '{section}' has "
            f"{1e3 * sections[section].diameter:.4g} mm. Check {option('rig')} and {option('section')}.",
            subject="section",
        )
    return edit_section(
        file, section, {"roughness": f"{result.roughness.value * 1e6:.3g} um"}, f"from {path.name}", workspace
    )
