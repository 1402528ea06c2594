"""Markdown tables."""

from collections.abc import Iterable

Figure = tuple[str, float, str, float]
"""What it is, its value, "≥" or "≤", and the target."""


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def print_figures(figures: Iterable[Figure]) -> None:
    print()
    print_row("figure", "measured", "target", "")
    print_row("---", "---:", "---", "---")
    for what, value, sign, target in figures:
        met = value >= target if sign == "≥" else value <= target
        print_row(what, digits(value), f"{sign} {target}", "met" if met else "missed")
