"""The habits of real pumps and transmitters, none of which is a fault, and seeded mixtures of them."""

import random
from dataclasses import dataclass, field, replace

SIGNALS = ("flow", "dp_low", "dp_high")


@dataclass(frozen=True)
class Transmitter:
    """`noise` and `eddies` are shares of the reading, the second in turbulent flow only. `damping` is a time constant.

    `step` is its resolution, and it reads zero below `cut_off`, both in L/s or kPa. It is read at `rate`, and measures
    anew every `update` seconds. With `declared`, the rig file gives its damping.
    """

    noise: float = 0.001
    eddies: float = 0.0
    damping: float = 0.0
    step: float = 0.0
    cut_off: float = 0.0
    rate: float = 5.0
    update: float = 0.0
    declared: bool = True


@dataclass(frozen=True)
class Habits:
    """There is no flow below the speed `head`, and `valve` is the share that a hand valve lets through.

    The flow follows the speed with the time constant `lag`. At rest, the slurry keeps the share `held` of its yield
    stress. `cells` are those on the taps, and `flow_begins` is what the rig file says of the head.
    """

    flow: Transmitter = field(default_factory=Transmitter)
    dp_low: Transmitter = field(default_factory=Transmitter)
    dp_high: Transmitter = field(default_factory=Transmitter)
    head: float = 0.0
    flow_begins: float = 0.0
    valve: float = 1.0
    lag: float = 0.4
    held: float = 0.0
    cells: tuple[str, ...] = ("dp_low", "dp_high")

    def of(self, signal: str) -> Transmitter:
        return {"flow": self.flow, "dp_low": self.dp_low, "dp_high": self.dp_high}[signal]


def random_habits(rng: random.Random) -> Habits:
    """Each habit is in about a third of the labs."""
    head = rng.choice([0.0, 0.0, 0.0, 0.15, rng.uniform(0.05, 0.4), 0.3])
    return Habits(
        flow=replace(_random_transmitter(rng, [0.001, 0.005, 0.01]), cut_off=rng.choice([0, 0, 0, 0.03, 0.1, 0.2])),
        dp_low=replace(_random_transmitter(rng, [0.001, 0.01, 0.05]), cut_off=rng.choice([0, 0, 0, 0, 0.01])),
        dp_high=_random_transmitter(rng, [0.002, 0.05, 0.1, 0.25]),
        head=head,
        flow_begins=0.0 if head <= 0.15 else round(head + rng.uniform(-0.02, 0.04), 2),
        valve=rng.choice([1.0, 1.0, 1.0, rng.uniform(0.75, 1.0)]),
        lag=rng.choice([0.4, 0.4, 0.2, 1.0, 2.0]),
        held=rng.choice([0.0, 0.0, 0.0, rng.uniform(0.3, 1.0)]),
        cells=rng.choice([("dp_low", "dp_high")] * 3 + [("dp_high",)]),
    )


def _random_transmitter(rng: random.Random, steps: list[float]) -> Transmitter:
    return Transmitter(
        noise=rng.choice([0.001, 0.001, 0.001, 0.0, 0.0003, 0.005]),
        eddies=rng.choice([0.0, 0.0, 0.01, 0.03]),
        damping=rng.choice([0.0, 0.0, 0.0, 0.0, 1.0, 5.0, rng.uniform(0.5, 8.0)]),
        step=rng.choice([0.0, 0.0, rng.choice(steps)]),
        rate=rng.choice([5.0, 5.0, 5.0, 2.0, 1.0]),
        update=rng.choice([0.0, 0.0, 0.0, 0.0, 0.5]),
        declared=rng.random() < 0.7,
    )
