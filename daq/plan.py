"""Plans: the steps of a test, from a TOML file. docs/plans.md describes them."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from analysis.errors import InputError, offer
from daq import procedures
from daq.loop import Loop
from daq.procedures import Procedure
from daq.rig import Rig
from daq.toml_file import parse_toml
from instruments.device import Seconds, Share
from instruments.settings import SettingError, Settings, required

FORMAT_VERSION = 1


class Step(Settings):
    do: str

    def speeds_used(self) -> list[float]:
        return []

    def run(self, loop: Loop) -> Procedure:
        raise NotImplementedError


class Zero(Step):
    def run(self, loop: Loop) -> Procedure:
        loop.stop_pump("to zero the DP cells")
        yield from procedures.zero_cells(loop)


class Sweep(Step):
    speeds: Annotated[list[Share], Field(min_length=1)] = required('["20 %", "40 %", "60 %"]')
    timeout: Seconds = 600.0

    def speeds_used(self) -> list[float]:
        return self.speeds

    def run(self, loop: Loop) -> Procedure:
        for speed in self.speeds:
            loop.set_pump(speed)
            yield from procedures.take_steady_point(loop, self.timeout)


STEPS: dict[str, type[Step]] = {"zero": Zero, "sweep": Sweep}


def _choose_step(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    if (name := str(given.get("do", ""))) not in STEPS:
        raise SettingError("do", f"This must say what the step does. {offer(name, STEPS)}")
    return STEPS[name].model_validate(given)


class Plan(Settings):
    steps: Annotated[list[Annotated[Step, BeforeValidator(_choose_step)]], Field(min_length=1)] = required(
        '[{ do = "zero" }]'
    )

    def run(self, loop: Loop) -> Procedure:
        for step in self.steps:
            yield from step.run(loop)
        loop.stop_pump("the plan is finished")


def parse_plan(text: str, source: str, rig: Rig) -> Plan:
    """A plan that `rig` can carry out."""
    plan = parse_toml(text, source, Plan, FORMAT_VERSION)
    for number, step in enumerate(plan.steps, 1):
        if speeds := step.speeds_used():
            if rig.pump is None:
                raise InputError(f"{source}: steps[{number}] sets the pump. Add [pump] to the rig file.")
            if max(speeds) > rig.pump.max_speed:
                raise InputError(f"{source}: steps[{number}]: This rig allows {100 * rig.pump.max_speed:g} % at most.")
    return plan
