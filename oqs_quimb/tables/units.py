"""Units, for hbar = k_B = 1: every quantity is a power of an angular frequency.

2 pi enters with units that count cycles (Hz, cm^-1), and never with 1/s or rad/s.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from ..spelling import advice

COMMON = (
    *("fs", "ps", "ns", "us", "ms", "s", "eV", "meV", "ueV", "cm^-1", "K", "mK"),
    *("Hz", "kHz", "MHz", "GHz", "THz", "rad/ps", "mT", "hartree", "kcal/mol"),
)
SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
FACTOR = r"[^\W\d]{1,40}(?:\^-?\d)?"
UNIT = re.compile(rf"(?:1|{FACTOR})(?:[*/]{FACTOR}){{0,3}}")

# What a unit may measure, and the constant that turns it into rad/s.
EQUIVALENCES = (
    ("joule", "1 / hbar"),
    ("joule / mole", "1 / (hbar * N_A)"),
    ("kelvin", "k_B / hbar"),
    ("1 / meter", "2 * pi * c"),
    ("tesla", "-g_e * mu_B / hbar"),
    ("gauss", "-g_e * mu_B / hbar * tesla / (1e4 * gauss)"),
)


@dataclass(frozen=True)
class Unit:
    """`size` (rad/s)^`power`. `cyclic` says that `size` holds the 2 pi of hertz."""

    name: str
    size: float
    power: int
    cyclic: bool = False

    def factor(self, clock: "Unit") -> float:
        """The size in a model whose unit of time is `clock`."""
        return self.size * clock.size**self.power


PICOSECOND = Unit("ps", 1e-12, -1)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _canonical(text: str) -> str:
    """cm-1, cm**-1, cm^(-1) and cm⁻¹ are all cm^-1."""
    text = re.sub("(?=⁻)|(?<![⁻])(?=[¹²³])", "^", text).translate(SUPERSCRIPTS)
    text = re.sub(r"\s+", "", text).replace("**", "^").replace("−", "-")
    text = re.sub(r"\^[({](-?\d)[)}]", r"^\1", text)
    return re.sub(r"^/", "1/", re.sub(r"(?<=[^\W\d])-(?=\d)", "^-", text))


def _parse(text: str) -> Any:
    import pint

    name = _canonical(text)
    try:
        if UNIT.fullmatch(name):
            return _registry().parse_units(name)
    except (pint.PintError, ValueError):
        pass
    raise ValueError(f"{text!r:.60} is not a unit. {advice(text, COMMON)}")


@lru_cache(maxsize=256)
def unit(text: str) -> Unit:
    """A unit of time, angle or energy, or of what stands for an energy.

    >>> round(unit("MHz").size / 1e6, 4), unit("rad/us").size / 1e6
    (6.2832, 1.0)
    """
    registry, parsed = _registry(), _parse(text)
    if "degree_" in str(parsed):
        raise ValueError(f"{text!r} is not an absolute temperature: use K")
    one, name = registry.Quantity(1.0, parsed), _canonical(text)
    hertz = sum(power for part, power in one.unit_items() if part.endswith("hertz"))
    for power in (-1, 1, 2, 0):
        if one.dimensionality == (registry.second**-power).dimensionality:
            size = one.to(registry.second**-power).magnitude * math.tau**hertz
            if power or name in ("rad", "radian", "deg", "degree"):
                return Unit(name, size, power, cyclic=hertz > 0)
    for measure, constant in EQUIVALENCES:
        for power in (1, 2):
            if one.dimensionality == (registry(measure) ** power).dimensionality:
                rate = one * registry(constant) ** power
                return Unit(name, abs(rate.to(registry.second**-power).magnitude), power)
    raise ValueError(
        f"{text!r} ({parsed}) is not a unit of time, energy, frequency, wavenumber, temperature"
        " or magnetic field"
    )


def of_power(text: str, power: float) -> Unit:
    if (found := unit(text)).power != power:
        raise ValueError(
            f"the unit must be that of {describe(power)}, but {text!r} is that of"
            f" {describe(found.power)}"
        )
    return found


def resource(amount: str | float, base: str) -> float:
    """A budget such as "10 min" or "4 GB", in the `base` unit, which a bare number is taken in."""
    import pint

    match = re.fullmatch(r"\s*([0-9.]+(?:[eE][+-]?[0-9]+)?)\s*([A-Za-z]{0,20})\s*", str(amount))
    with suppress(pint.PintError, ValueError):
        if match and (size := float(match[1])) > 0:
            return _registry().Quantity(size, match[2]).to(base).magnitude if match[2] else size
    example = "10 min" if base == "second" else "4 GB"
    raise ValueError(f"must be a positive number of {base}s, or text such as {example!r}")


def describe(power: float) -> str:
    known: dict[float, str] = {0: "a pure number", 1: "an energy or frequency", -1: "a time"}
    return known.get(power, f"an energy to the power {power:g}")
