"""What a user can state about a test, and the values that are possible for each."""

from dataclasses import dataclass

from analysis.common.errors import InputError
from analysis.common.units import parse_quantity, si_unit


@dataclass(frozen=True)
class Range:
    """Limits in SI, wide enough for any lab, that catch a forgotten or mistaken unit."""

    kind: str
    low: float
    high: float
    example: str

    def parse(self, given: object) -> float:
        """The quantity in SI, if it is within the limits."""
        return self.check(parse_quantity(given, self.kind))

    def check(self, value: float) -> float:
        if not self.low <= value <= self.high:
            if self.kind == "fraction" and self.example.endswith("%"):
                raise InputError(
                    f"{100 * value:g} % is outside the possible {100 * self.low:g} to {100 * self.high:g} %. "
                    f"A bare number is a fraction; write a percentage like '{self.example}'."
                )
            unit = "" if self.kind in ("fraction", "any", "number") else f" {si_unit(self.kind)}"
            raise InputError(
                f"{value:g}{unit} is outside the possible {self.low:g} to {self.high:g}{unit}. "
                f"Check the number and its unit, as in '{self.example}'."
            )
        return value


CONDITIONS = {
    "diameter": Range("length", 1e-4, 3.0, "25.8 mm"),
    "tap_spacing": Range("length", 1e-3, 1000.0, "1.83 m"),
    "density": Range("density", 300.0, 20_000.0, "1228 kg/m3"),
    "temperature": Range("temperature", -50.0, 200.0, "20 °C"),
    "roughness": Range("length", 0.0, 0.02, "2.5 um"),
    "bob_radius": Range("length", 1e-4, 0.5, "20.04 mm"),
    "cup_radius": Range("length", 1e-4, 5.0, "21.00 mm"),
    "bob_length": Range("length", 1e-3, 1.0, "60 mm"),
    "full_scale_torque": Range("torque", 1e-7, 100.0, "45 mN.m"),
}
