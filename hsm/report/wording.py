"""Numbers and lists as a reader would say them."""

from __future__ import annotations

import math
from collections.abc import Iterable


def number(value: float, digits: int = 3) -> str:
    """To at most `digits` significant digits, with an exponent only where zeros would be hard to count."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite"
    rounded = float(f"{value:.{digits}g}") + 0.0  # adding 0 drops the sign of -0
    return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def within(value: float, spread: float) -> str:
    """To the decimal place of the second digit of `spread`, so that figures with one spread line up."""
    if not (0 < spread < math.inf and math.isfinite(value)):
        return number(value, 5)
    place = math.floor(math.log10(spread)) - 1
    if place >= -7 and abs(value) < 1e9:
        return f"{round(value, -place) + 0.0:,.{max(-place, 0)}f}"
    return f"{value:.{max(math.floor(math.log10(abs(value) or spread)) - place, 0)}e}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is exactly so."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def sentence(message: str) -> str:
    """One of hsm's messages, which start in lower case and lack a full stop, as a sentence."""
    return message[:1].upper() + message[1:] + "." * (not message.endswith("."))
