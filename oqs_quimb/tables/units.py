"""Units, for hbar = k_B = 1: every quantity is a power of an angular frequency.

2 pi enters with units that count cycles (Hz, cm^-1), and never with 1/s or where an angle is
written out (rad/s, rad/m, rad*MHz).
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, cast

from ..spelling import advice

if TYPE_CHECKING:
    import pint

COMMON = (
    *("fs", "ps", "ns", "us", "ms", "s", "eV", "meV", "ueV", "cm^-1", "K", "mK"),
    *("Hz", "kHz", "MHz", "GHz", "THz", "rad/ps", "mT", "hartree", "kcal/mol"),
)
SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
FACTOR = r"[^\W\d]{1,40}(?:\^-?\d)?"
UNIT = re.compile(rf"(?:1|{FACTOR})(?:[*/]{FACTOR}){{0,3}}")

# What a unit may measure, and the constant that turns it into rad/s.
EQUIVALENCES = (
    ("1 / second", "1"),
    ("joule", "1 / hbar"),
    ("joule / mole", "1 / (hbar * N_A)"),
    ("kelvin", "k_B / hbar"),
    ("1 / meter", "c"),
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

    def equals(self, other: "Unit", times: float = 1.0) -> bool:
        return self.power == other.power and math.isclose(self.size, times * other.size)


@cache
def registry() -> "pint.UnitRegistry":
    import pint

    return pint.UnitRegistry()


def with_carets(text: str) -> str:
    """cm⁻¹ is cm^-1."""
    raised = "[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+"
    return re.sub(raised, lambda m: "^" + m[0].translate(SUPERSCRIPTS), text).replace("−", "-")


def _canonical(text: str) -> str:
    """cm-1, cm**-1, cm^(-1) and cm⁻¹ are all cm^-1."""
    text = re.sub(r"\s+", "", with_carets(text)).replace("**", "^")
    text = re.sub(r"\^[({](-?\d)[)}]", r"^\1", text)
    return re.sub(r"^/", "1/", re.sub(r"(?<=[^\W\d])-(?=\d)", "^-", text))


def _parse(text: str) -> "pint.Unit":
    import pint

    name = _canonical(text)
    with suppress(pint.PintError, ValueError):
        if UNIT.fullmatch(name):
            return registry().parse_units(name)
    raise ValueError(f"{text!r:.60} is not a unit. {advice(text, COMMON)}")


@lru_cache(maxsize=256)
def unit(text: str) -> Unit:
    """A unit of time, angle or energy, or of what stands for an energy.

    >>> round(unit("MHz").size / 1e6, 4), unit("rad/us").size / 1e6
    (6.2832, 1.0)
    """
    parsed, name = _parse(text), _canonical(text)
    if "degree_" in str(parsed):
        raise ValueError(f"{text!r} is not an absolute temperature: use K")
    one = registry().Quantity(1.0, parsed)
    if name in ("rad", "radian", "deg", "degree"):
        return Unit(name, one.to("radian").magnitude, 0)
    hertz = sum(cast(int, n) for part, n in one.unit_items() if part.endswith("hertz"))
    angles = dict(one.to_root_units().unit_items()).get("radian", 0)
    for measure, constant in EQUIVALENCES:
        for power in (1, 2, -1) if measure == "1 / second" else (1, 2):
            if one.dimensionality != (registry()(measure) ** power).dimensionality:
                continue
            if angles not in (0, power) or "planck_constant" in str(parsed):
                raise ValueError(f"{text!r} leaves it unclear whether it holds a factor of 2 pi")
            rate = (one * registry()(constant) ** power).to(f"second ** {-power}").magnitude
            turns = 0 if angles else hertz + power * (measure == "1 / meter")
            return Unit(name, abs(rate) * math.tau**turns, power, cyclic=hertz > 0 and not angles)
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


def describe(power: float) -> str:
    known: dict[float, str] = {0: "a pure number", 1: "an energy or frequency", -1: "a time"}
    return known.get(power, f"an energy to the power {power:g}")
