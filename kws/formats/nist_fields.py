"""The numbers and channels in NIST's files, XML or not."""

import math

from kws.errors import InputError

# A file that is wrong on each of a million lines needs only the first few named.
MAX_PROBLEMS = 100


def parse_number(text: str, name: str, minimum: float = -math.inf) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name} is '{text}'; write a finite number with a decimal point, such as 1.25")
    if value < minimum:
        raise InputError(f"{name} is {text}; it must be at least {minimum:g}")
    return value


def parse_channel(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10):
        raise InputError(f"channel is '{text[:20]}'; write a whole number, such as 1")
    return int(text)
