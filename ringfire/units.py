"""Quantities as people write them ("15 mV") to SI numbers, and back.

Text is split into one number and one unit, and is never evaluated. Prefixes shift the decimal
point, so "85 pA" is exactly the float ``85e-12``, and ``to_text`` loses nothing.
"""

import math
import numbers
import re
import reprlib
import unicodedata
from decimal import Context, Decimal
from functools import cache, lru_cache
from typing import TYPE_CHECKING, SupportsFloat, overload

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError, UnitError

if TYPE_CHECKING:
    import pint

# Unit: what it measures, an example, and its spellings. Text is in NFKC, so Ω and μ are Greek.
_UNITS = {
    "s": ("a time", "10 ms", ("s", "sec")),
    "Hz": ("a frequency", "40 Hz", ("Hz", "hz", "HZ")),
    "V": ("a voltage", "15 mV", ("V", "v")),
    "A": ("a current", "85 pA", ("A",)),
    "ohm": ("a resistance", "166 MOhm", ("Ohm", "ohm", "Ohms", "ohms", "Ω")),
    "F": ("a capacitance", "60 pF", ("F",)),
    "S": ("a conductance", "6 nS", ("S",)),
}
_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_EXPONENTS = {prefix: exponent for exponent, prefix in _PREFIXES.items()} | {"μ": -6, "K": 3}
_SPELLINGS = {
    prefix + spelling: (unit, Decimal(1).scaleb(exponent))
    for unit, (_, _, spellings) in _UNITS.items()
    for spelling in spellings
    for prefix, exponent in _EXPONENTS.items()
} | {"": ("", Decimal(1)), "%": ("", Decimal("0.01"))}
# Megaseconds and milliohms are slips of the shift key far more often than they are meant.
_SLIPS = {"Ms": "ms", "MV": "mV", "Mv": "mV", "MA": "mA", "MF": "mF"} | {
    f"m{spelling}": "MOhm" for spelling in _UNITS["ohm"][2]
}

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?) *(.*)", re.ASCII)
_MAX_TEXT = 100
_MAX_DEPTH = 4
_EXACT = Context(prec=2 * _MAX_TEXT)


@overload
def to_si(value: str | float, unit: str, where: str, *, bare: bool = True) -> float: ...
@overload
def to_si(value: object, unit: str, where: str, *, bare: bool = True) -> Floats | float: ...
def to_si(value: object, unit: str, where: str, *, bare: bool = True) -> Floats | float:
    """Convert a quantity to a float or, if it has several values, an array, in SI units.

    ``value`` is a number, an array, text with a unit, or nested lists of those. ``unit`` is "s",
    "Hz", "V", "A", "ohm", "F", "S", or "" for a plain number. A bare number is in ``unit``,
    unless ``bare`` is false: then only zero and infinity may go without one. NaN is refused, and
    infinity is left for the caller to judge. Errors start with ``where``.
    """
    return _convert(value, unit, where, bare, _MAX_DEPTH)


def to_text(value: float, unit: str, digits: int | None = None) -> str:
    """Write an SI value with a prefix: exactly, or rounded to ``digits`` significant digits."""
    number = Decimal(repr(float(value)) if digits is None else f"{value:.{digits}g}")
    exponent = 3 * (number.adjusted() // 3) if number and unit else 0
    symbol = _UNITS[unit][2][0] if unit else ""
    if exponent not in _PREFIXES or _PREFIXES[exponent] + symbol in _SLIPS:
        exponent = 0
    if unit == "s":
        exponent = min(exponent, 0)
    number = number.scaleb(-exponent, _EXACT).normalize(_EXACT)
    style = "f" if abs(number.adjusted()) < 7 else "e"
    return f"{number:{style}} {_PREFIXES[exponent]}{symbol}".rstrip()


def _convert(value: object, unit: str, where: str, bare: bool, depth: int) -> Floats | float:
    if isinstance(value, str):
        return _parse(value, unit, where)
    if hasattr(value, "units") and hasattr(value, "magnitude"):  # a pint quantity
        scale = _parse(f"1 {value.units}".removesuffix("dimensionless"), unit, where)
        return scale * _convert(value.magnitude, "", where, True, depth)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return _number(value, unit, where, bare)
    if hasattr(value, "__array__") and not isinstance(value, np.bool_):
        array = np.asarray(value)
        if array.dtype.kind not in "biuf" or array.ndim == 0:
            return _convert(array.tolist(), unit, where, bare, depth)
        array = array.astype(float)
        wrong = np.isnan(array) if bare or not unit else (array != 0) & ~np.isinf(array)
        if wrong.any():  # _number words the error for the first of them
            index = np.unravel_index(wrong.argmax(), array.shape)
            _number(array[index], unit, where + "".join(f"[{i}]" for i in index), bare)
        return array
    if isinstance(value, list | tuple | range):
        if not depth:
            raise InputError(f"{where}: these lists are nested too deeply")
        rows = [_convert(v, unit, f"{where}[{i}]", bare, depth - 1) for i, v in enumerate(value)]
        try:
            return np.array(rows, dtype=float)
        except ValueError:
            raise InputError(f"{where}: the rows are not all of the same length") from None
    raise InputError(f"{where}: expected {_wanted(unit)}, not {reprlib.repr(value)}")


def _wanted(unit: str) -> str:
    return '{}, such as "{}"'.format(*_UNITS[unit][:2]) if unit else "a plain number"


def _number(value: SupportsFloat, unit: str, where: str, bare: bool) -> float:
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{where}: the number is too large") from None
    if math.isnan(number):
        raise InputError(f"{where}: the value is NaN; expected a finite number")
    if math.isinf(number) and isinstance(value, Decimal):
        raise InputError(f"{where}: the number is too large")
    if unit and not bare and 0 < abs(number) < math.inf:
        raise InputError(f"{where}: {number:g} has no unit; expected {_wanted(unit)}")
    return number


def _parse(text: str, unit: str, where: str) -> float:
    def message(reason: str) -> str:
        return f"{where}: {reprlib.repr(text)} {reason}; expected {_wanted(unit)}"

    def refuse(reason: str) -> InputError:
        return InputError(message(reason))

    if len(text) > _MAX_TEXT:
        raise refuse("is too long")
    # NFKC would turn the 10³ of a careful writer into 103.
    clean = "".join(c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in text)
    match = _QUANTITY.fullmatch(clean.replace("\N{MINUS SIGN}", "-").strip())
    if not match:
        raise refuse("does not start with a number")
    number, name = Decimal(match[1]), match[2]
    if re.match(r",\d", name):
        raise refuse("has a comma (write decimals with a point, and do not group thousands)")
    if name in _SLIPS:
        raise refuse(f"is a billion times off {_SLIPS[name]}, which is probably what you mean")
    if unit == "ohm" and re.fullmatch("[pnuμm]?(S|siemens)", name):
        raise refuse("is a conductance, but a leak is given as its inverse, R")
    if unit == "s" and re.fullmatch("[pnuμm]?S", name):
        raise refuse("is in siemens (letter case matters)")
    known = _SPELLINGS.get(name) or _look_up(name)
    if known is None:
        raise refuse(f"has the unknown unit {name!r} (letter case matters)")
    found, scale = known
    if not name:
        return _number(number, unit, where, bare=False)
    if found != unit:
        if not found:
            raise refuse("is a ratio")
        error = UnitError(message(f"is {_UNITS[found][0]}"))
        error.found = found
        raise error
    return _number(_EXACT.multiply(number, scale), unit, where, bare=True)


@lru_cache(maxsize=64)
def _look_up(name: str) -> tuple[str, Decimal] | None:
    """Ask pint for a rarer unit ("minutes", "1/s"). It gets one word, never an expression."""
    match = re.fullmatch(r"(1 ?/ ?|/ ?)?([A-Za-z]{1,24})", name)
    if not match:
        return None
    import pint

    registry = _registry()
    try:
        one = registry.Quantity(1.0, registry.Unit(match[2]) ** (-1 if match[1] else 1))
        # Root units keep the radian, so that "rpm" is refused and not read 2 pi too large.
        root = one.to_root_units().units
        for unit in _UNITS:
            if root == registry.Quantity(1.0, unit).to_root_units().units:
                return unit, Decimal(f"{one.m_as(unit):.15g}")
    except (pint.PintError, ValueError):
        pass
    return None


@cache
def _registry() -> "pint.UnitRegistry":
    """pint's units. Loading them is slow, so the common spellings are in a table of our own."""
    import pint

    return pint.UnitRegistry()
