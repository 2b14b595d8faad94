"""Numbers as they are shown: only their meaningful digits, in Unicode because labels lack TeX."""

import math

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def ten_to(exponent: float) -> str:
    return "10" + str(round(exponent)).translate(SUPERSCRIPTS)


def power_of_ten(value: float) -> str:
    return ten_to(math.log10(value))


def plain(value: float) -> str:
    """A setting, in full."""
    return f"{value:z,.10g}".replace("-", "−")


def fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{max(decimals, 0)}f}".replace("-", "−")


def digits(value: float, count: int = 3) -> str:
    """``count`` significant digits; what is only round-off shows as 0."""
    value = float(value)
    if abs(value) < 1e-13:
        return "0"
    exponent = _exponent(float(f"{value:.{count - 1}e}"))
    if -5 <= exponent < 7:
        return fixed(round(value, count - 1 - exponent), count - 1 - exponent)
    return f"{fixed(value / 10.0**exponent, count - 1)} × {ten_to(exponent)}"


def with_error(value: float, error: float) -> str:
    """Rounded at the error's first digit, or its second if that one is a 1."""
    if not math.isfinite(error):
        return digits(value, 2)
    if error < max(1e-5 * abs(value), 1e-13):
        return digits(value, 5)
    decimals = -_exponent(error / 1.95)
    if decimals <= 7:
        return f"{fixed(value, decimals)} ± {fixed(error, decimals)}"
    exponent = _exponent(max(abs(value), error))
    return f"({with_error(value / 10.0**exponent, error / 10.0**exponent)}) × {ten_to(exponent)}"


def percent(share: float) -> str:
    """Its size, to two digits at most."""
    size = 100 * abs(share)
    return "under 0.01%" if size < 0.01 else f"{digits(size, 2 if size >= 1 else 1)}%"


def odds(log_chance: float) -> str:
    decades = -log_chance / math.log(10)
    return f"1 in {ten_to(decades) if decades >= 4 else digits(10**decades, 1)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun_for(count, noun)}"


def noun_for(count: int, noun: str) -> str:
    return noun if count == 1 else f"{noun}s"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))
