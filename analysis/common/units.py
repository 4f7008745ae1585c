"""The one registry of units, for reading what is typed and for showing results. Values are held in SI, and °C.

The spellings that a lab uses daily are listed here, because messages offer them and because pint
takes longer to start than a fit takes to run. Any other spelling goes to pint.
"""

import functools
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from analysis.common.errors import InputError


@dataclass(frozen=True)
class Unit:
    """SI value = factor × number + offset."""

    factor: float
    offset: float = 0.0


class DoubtfulUnit(InputError):
    """It is a unit of the right kind, but could be either of two."""


_INCH, _FOOT, _POUND, _GALLON = 0.0254, 0.3048, 0.45359237, 3.785411784e-3
_POUND_FORCE, _US_TON = _POUND * 9.80665, 2000 * _POUND
_PSI, _FIELD_UNIT, _HORSEPOWER = _POUND_FORCE / _INCH**2, _POUND_FORCE / _FOOT**2 / 100, 550 * _POUND_FORCE * _FOOT
_GALLONS = {"US gpm": _GALLON / 60, "imp gpm": 4.54609e-3 / 60}
_PRESSURES = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "mPa": 1e-3, "bar": 1e5, "mbar": 1e2}

# The first spelling of each kind is the one that values are held in.
SPELLINGS: dict[str, dict[str, float]] = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "in": _INCH, "ft": _FOOT},
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "rate": {"Hz": 1.0, "kHz": 1e3, "1/s": 1.0, "s-1": 1.0, "/s": 1.0, "1/sec": 1.0, "sec-1": 1.0},
    "velocity": {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "ft/s": _FOOT},
    "flow": {"m3/s": 1.0, "L/s": 1e-3, "L/min": 1e-3 / 60, "L/h": 1e-3 / 3600, "m3/h": 1 / 3600}
    | {"lps": 1e-3, "lpm": 1e-3 / 60, **_GALLONS},
    "pressure": _PRESSURES | {"psi": _PSI, "dyne/cm2": 0.1, "dyn/cm2": 0.1, "D/cm2": 0.1},
    "pressure gradient": {f"{name}/m": factor for name, factor in _PRESSURES.items()}
    | {"kPa/100 m": 10.0, "bar/100 m": 1e3, "psi/100 ft": _PSI / (100 * _FOOT)},
    "density": {"kg/m3": 1.0, "g/cm3": 1e3, "g/mL": 1e3, "kg/L": 1e3, "t/m3": 1e3, "mg/L": 1e-3},
    "viscosity": {"Pa.s": 1.0, "mPa.s": 1e-3, "cP": 1e-3},
    "consistency": {"Pa.s^n": 1.0, "mPa.s^n": 1e-3, "Pa.s": 1.0, "mPa.s": 1e-3},
    "mass": {"kg": 1.0, "g": 1e-3},
    "voltage": {"V": 1.0, "mV": 1e-3},
    "current": {"A": 1.0, "mA": 1e-3},
    "resistance": {"ohm": 1.0, "Ω": 1.0, "kohm": 1e3},
    "mass flow": {"kg/s": 1.0, "kg/h": 1 / 3600, "t/h": 1 / 3.6, "t/d": 1 / 86.4},
    "conductivity": {"S/m": 1.0, "mS/cm": 0.1, "µS/cm": 1e-4, "mS/m": 1e-3},
    "torque": {"N.m": 1.0, "mN.m": 1e-3, "µN.m": 1e-6, "N.cm": 1e-2, "Nm": 1.0, "mNm": 1e-3, "µNm": 1e-6},
    "speed": {
        "rad/s": 1.0,
        "rpm": math.pi / 30,
        "1/min": math.pi / 30,
        "min-1": math.pi / 30,
        "rev/s": 2 * math.pi,
        "rps": 2 * math.pi,
        "rev/min": math.pi / 30,
    },
    "fraction": {"1": 1.0, "%": 1e-2, "-": 1.0, "% full scale": 1e-2, "% FS": 1e-2, "wt%": 1e-2, "vol%": 1e-2},
    "number": {"1": 1.0, "-": 1.0},
    "area": {"m2": 1.0, "mm2": 1e-6, "cm2": 1e-4},
    "mobility": {"m2/V/s": 1.0, "um.cm/V/s": 1e-8},
    "molarity": {"mol/m3": 1.0, "mmol/L": 1.0, "mol/L": 1e3},
    "volume": {"m3": 1.0, "L": 1e-3, "mL": 1e-6, "cm3": 1e-6},
    "torque per length": {"N.m/m": 1.0, "mN.m/m": 1e-3, "Nm/m": 1.0, "mNm/m": 1e-3, "N": 1.0},
    "temperature": {"°C": 1.0},
    "temperature difference": {"K": 1.0, "°C": 1.0},
    "bridge output": {"V/V": 1.0, "mV/V": 1e-3},
}

# Also understood. On its own, 1/min is a speed.
_WATER = {
    f"{length}{gap}{water}": 9806.65 * metres
    for length, metres in {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": _INCH, "ft": _FOOT}.items()
    for gap in ("", " ")
    for water in ("H2O", "water", "of water", "WC", "WS", "WG", "CE")
}
_FIELD_STRESS = {
    f"{pound}/100{gap}{area}": _FIELD_UNIT
    for pound in ("lbf", "lb", "lbs")
    for gap in ("", " ")
    for area in ("ft2", "sq ft", "sqft")
}
_ALSO = {
    "rate": {"1/min": 1 / 60, "min-1": 1 / 60},
    "pressure": {"barg": 1e5, "kPag": 1e3, "psig": _PSI, "psid": _PSI, "mm Hg": 133.322387415}
    | {"lbf/ft2": 100 * _FIELD_UNIT}
    | _WATER
    | _FIELD_STRESS,
    "pressure gradient": {f"{name}/m": factor for name, factor in _WATER.items()} | {"psi/ft": _PSI / _FOOT},
    "speed": {"U/min": math.pi / 30, "r/min": math.pi / 30, "tr/min": math.pi / 30},
    "voltage": {"VDC": 1.0, "mVDC": 1e-3},
    "current": {"ADC": 1.0, "mADC": 1e-3},
    "length": {"km": 1e3, "mil": _INCH / 1000},
    "time": {"days": 86400.0},
    "velocity": {"mm/min": 1e-3 / 60},
    "mass": {"lb": _POUND},
    "mass flow": {"tph": 1 / 3.6, "lb/s": _POUND, "US ton/h": _US_TON / 3600},
    "volume": {"US gal": _GALLON},
    "density": {"lb/ft3": _POUND / _FOOT**3, "lb/gal": _POUND / _GALLON},
    "consistency": {"lbf.s^n/100 ft2": _FIELD_UNIT},
    "torque": {"ozf.in": _POUND_FORCE / 16 * _INCH},
    "torque per length": {"ozf.in/in": _POUND_FORCE / 16},
    "fraction": {"% of full scale": 1e-2},
    "mobility": {"um.cm/(V.s)": 1e-8},
    "viscosity": {"cps": 1e-3},
    "flow": {"US gal/min": _GALLON / 60, "mL/min": 1e-6 / 60, "mL/s": 1e-6, "cc/min": 1e-6 / 60},
}
# Kinds that only results have. A channel in one of these units keeps it as its own.
_OF_RESULTS = {
    "power": {"W": 1.0, "kW": 1e3, "hp": _HORSEPOWER},
    "power per length": {"W/m": 1.0, "hp/100 ft": _HORSEPOWER / (100 * _FOOT)},
    "specific energy": {"J/kg": 1.0, "kWh/t": 3600.0, "kWh/US ton": 3.6e6 / _US_TON},
}
_RUSSIAN = {"Па": "Pa", "кПа": "kPa", "МПа": "MPa", "мПа": "mPa", "бар": "bar", "сП": "cP", "сПз": "cP", "дин": "dyn"}
_RUSSIAN |= {"с": "s", "сек": "s", "мс": "ms", "мин": "min", "ч": "h", "об": "rev", "рад": "rad", "Гц": "Hz"}
_RUSSIAN |= {"м": "m", "см": "cm", "мм": "mm", "мкм": "um", "л": "L", "мл": "mL", "г": "g", "кг": "kg"}
_RUSSIAN |= {"Н": "N", "мН": "mN", "мкН": "uN", "В": "V", "мВ": "mV", "мА": "mA"}
# Typed on a Cyrillic keyboard for the Latin letters that they look like, as in °С.
_LOOK_ALIKES = str.maketrans("АаСсКкМРрОоН", "AaCcKkMPpOoH")
_TEMPERATURES = {"c": Unit(1.0), "k": Unit(1.0, -273.15), "f": Unit(5 / 9, -160 / 9)}
_TEMPERATURE = re.compile(r"(?:°|o|deg(?:rees?)?[._]?)?(c(?:elsius)?|k(?:elvin)?|f(?:ahrenheit)?)")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Names with one-digit powers. pint would also work out 9**9**9, for ever.
_NAME = r"[^\W\d](?:[^\W\d]|2O)*(?:-?\d)?"
_PLAIN_UNIT = re.compile(rf"(?:1|{_NAME})(?:[./]{_NAME}){{0,4}}")


def si_unit(kind: str) -> str:
    """The unit in which values of this kind are held."""
    return next(iter(_spellings(kind)))


def own_kind(name: str, unit: str) -> str:
    """The kind of a quantity that is not listed here, and is held in a unit of its own. It goes wherever a kind does.

    >>> kind = own_kind("turbidity", "NTU")
    >>> kind, si_unit(kind), parse_quantity("40 NTU", kind), split_kind(kind)
    ('turbidity [NTU]', 'NTU', 40.0, ('turbidity', 'NTU'))
    """
    if not re.fullmatch(r"[^\[\]]{1,20}", unit.strip()) or not unit.isprintable():
        raise InputError(f"'{unit[:40]}' is not a unit. Write one of up to 20 characters, such as V, kPa or NTU.")
    return f"{name} [{unit.strip()}]".strip()


def split_kind(kind: str) -> tuple[str, str | None]:
    """A kind's name, and its own unit if it has one."""
    match = re.fullmatch(r"(.*?) ?\[([^\[\]]+)\]", kind)
    return (match[1], match[2]) if match else (kind, None)


@functools.lru_cache(maxsize=256)
def any_unit(text: str) -> tuple[str, Unit]:
    """As `identify_unit`, but a unit that is not known, such as pH or NTU, is a kind of its own."""
    try:
        return identify_unit(text)
    except DoubtfulUnit:
        raise
    except InputError:
        return own_kind("", text), Unit(1.0)


def find_unit(text: str, kind: str) -> Unit:
    """What `text` means as a unit of `kind`. Letter case may be wrong, if that leaves no doubt.

    >>> find_unit("kPa/m", "pressure gradient").factor
    1000.0
    """
    spelled = _tidy(text)
    if kind == "any":
        return identify_unit(text)[1]
    if own_unit := split_kind(kind)[1]:
        if spelled != _tidy(own_unit):
            raise InputError(f"'{text}' is not {own_unit}, which is the only unit of this quantity.")
        return Unit(1.0)
    if kind == "temperature":
        if match := _TEMPERATURE.fullmatch(spelled.lower().replace(".", "")):
            return _TEMPERATURES[match[1][0]]
        raise InputError(f"'{text}' is not a unit of temperature. Use °C, K or °F.")
    if kind == "flow" and re.match(r"gp[mhs]$|gal(?:lons?)?/", spelled.lower()):
        raise DoubtfulUnit(f"'{text}' could be in US or imperial gallons. Write {' or '.join(_GALLONS)}.")
    listed = _listed(kind)
    factor = listed.get(spelled) or _ask_pint(spelled, kind)
    if factor:
        return Unit(factor)
    alike = [name for name in listed if name.lower().replace(".", "") == spelled.lower().replace(".", "")]
    if len(alike) > 1:
        raise DoubtfulUnit(f"'{text}' could be {' or '.join(alike)}. Write it with the right capitals.")
    if not alike:
        raise InputError(f"'{text}' is not a unit of {kind}. Use one such as {_examples(kind)}.")
    return Unit(listed[alike[0]])


@functools.lru_cache(maxsize=256)
def identify_unit(text: str) -> tuple[str, Unit]:
    """The kind of quantity that a unit measures, and the unit."""
    listed = [kind for kind, names in SPELLINGS.items() if _tidy(text) in map(_tidy, names)]
    listed = listed or [kind for kind in _ALSO if kind != "rate" and _tidy(text) in _listed(kind)]
    if listed and text != "K":
        return listed[0], find_unit(text, listed[0])
    for kind in ("temperature", *SPELLINGS):
        try:
            return kind, find_unit(text, kind)
        except DoubtfulUnit:
            raise
        except InputError:
            continue
    raise InputError(f"'{text}' is not a known unit. Write one such as V, mA, °C, kPa, L/s or kg.")


@functools.cache
def listed_unit(text: str) -> tuple[str, float]:
    """The kind of a unit that the product itself shows, and its size in SI."""
    for kind in (*SPELLINGS, *_OF_RESULTS):
        if factor := _listed(kind).get(_tidy(text) or "1"):
            return kind, factor
    raise KeyError(text)


def parse_quantity(given: object, kind: str) -> float:
    """A number with a unit, as SI. A bare number is SI already.

    >>> round(parse_quantity("25.825mm", "length"), 9)
    0.025825
    """
    number, unit = split_quantity(given, f"1.5 {list(_spellings(kind))[:2][-1]}")
    parsed = find_unit(unit, kind) if unit else Unit(1.0)
    return number * parsed.factor + parsed.offset


def split_quantity(given: object, example: str) -> tuple[float, str]:
    """The number and the unit's text, which may be empty."""
    match = _QUANTITY.fullmatch(str(given).replace("−", "-")) if len(str(given)) < 100 else None
    if not match or not math.isfinite(number := float(match[1].replace(",", "."))):
        raise InputError(f"'{str(given)[:40]}' is not a number with a unit. Write it like '{example}'.")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(
            f"The comma in '{given}' could mark decimals or thousands. "
            f"Write {match[1].replace(',', '.')} or {match[1].replace(',', '')}."
        )
    return number, match[2]


def _spellings(kind: str) -> dict[str, float]:
    own_unit = split_kind(kind)[1]
    return {own_unit: 1.0} if own_unit else _OF_RESULTS.get(kind) or SPELLINGS[kind]


@functools.cache
def _listed(kind: str) -> dict[str, float]:
    return {_tidy(name): factor for name, factor in (_spellings(kind) | _ALSO.get(kind, {})).items()}


def _examples(kind: str) -> str:
    return ", ".join(list(_spellings(kind))[:4])


def _tidy(text: str) -> str:
    """One spelling for m³, m^3 and m**3; for Pa·s, Pa*s and Pa s; for µm and um."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()
    text = text.replace("/С", "/с").replace("ПА", "Па").replace("ΜM", "um")  # from a header in capitals
    text = re.sub(r"[A-Za-zА-я]+", lambda word: _RUSSIAN.get(word[0]) or word[0].translate(_LOOK_ALIKES), text)
    text = re.sub(r"\*\*|\^", "", text.replace("−", "-").replace("μ", "u"))
    text = re.sub(r"\s*(?:/|\sper\s)\s*", "/", text)
    return re.sub(r"[\s·⋅∙•*]+", ".", text)


def _ask_pint(spelled: str, kind: str) -> float | None:
    # pint holds that 1 Hz is 1 rad/s and that any ratio is a fraction, so those kinds keep to the list.
    if kind in ("rate", "speed", "fraction", "number", "temperature difference", "bridge output"):
        return None
    if len(spelled) > 40 or not _PLAIN_UNIT.fullmatch(spelled):
        return None
    registry = _registry()
    try:
        return float(registry.Quantity(1.0, _for_pint(spelled)).m_as(_for_pint(si_unit(kind))))
    except Exception:  # pint reports a bad unit with many types, its tokenizer's among them
        return None


def _for_pint(spelled: str) -> str:
    return re.sub(r"(?<=[^\W\d])(-?\d)(?=$|[./])", r"**\1", spelled).replace(".", "*")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
