"""Tables in Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def span(shares: Any) -> str:
    """The least and the largest, in %."""
    ends = 100 * np.min(shares), 100 * np.max(shares)
    return " to ".join(dict.fromkeys(f"{end:.1f}" for end in ends))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
