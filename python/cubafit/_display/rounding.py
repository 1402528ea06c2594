"""Numbers with the digits that mean something."""

import math

_DIGITS = 15  # all that a double has


def _decade(number: float, digits: int = 2) -> int:
    """Of its first digit, once it is rounded."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])


def _down_to(number: float, place: int, scientific: bool) -> str:
    """Its last digit stands for 10**place."""
    if number == 0 or not math.isfinite(number):
        return f"{number + 0:g}" if number or scientific else f"{0:.{max(-place, 0)}f}"
    decade = _decade(number, _DIGITS)
    place = min(max(place, decade + 1 - _DIGITS), decade)
    number = round(number, -place)
    if scientific or decade < -4 or (decade >= 6 and place > 0):
        return f"{number:.{_decade(number, _DIGITS) - place}e}"
    return f"{number:.{max(-place, 0)}f}"


def rounded(value: float, lower: float, upper: float, stderr: float) -> tuple[str, str, str, str]:
    """To two digits of the least of its error and its distances to the limits.

    A far limit gets three digits of its distance, and one near zero two of its own.
    """
    spreads = [s for s in (stderr, value - lower, upper - value) if 0 < s < math.inf]
    if not spreads or not math.isfinite(value):
        return f"{value:.4g}", f"{lower:.4g}", f"{upper:.4g}", f"{stderr:.2g}"
    # A limit that is a bound may lie as near as it likes.
    spread = max(min(spreads), min(sorted(spreads)[len(spreads) // 2] / 10, abs(value)))
    place, size = _decade(spread) - 1, _decade(max(abs(value), spread))
    scientific = size < -4 or (size >= 6 and place > 0)

    def limit(end: float) -> str:
        if not math.isfinite(end) or end in (0, value):
            return _down_to(end, place, scientific)
        own = max(place, _decade(end - value) - 2)
        return _down_to(end, min(own, _decade(end) - 1) if end * value > 0 else own, scientific)

    error = f"{stderr:g}"
    if 0 < stderr < math.inf:
        error = _down_to(stderr, _decade(stderr) - 1, scientific)
    return _down_to(value, place, scientific), limit(lower), limit(upper), error


def short_of_one(correlation: float) -> str:
    """With enough digits to tell it from ±1."""
    gap = max(1 - abs(correlation), 1e-6)
    return f"{correlation:+.{max(-_decade(gap), 2)}f}"
