"""Short, aligned tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cubafit._inputs.points import Points


class Printable:
    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(repr(self))}</pre>"


def table(columns: Mapping[str, Any], most_rows: int | None = 10, right: Sequence[str] = ()) -> str:
    """Numbers go to the right, and words to the left unless their heading is among `right`.

    A long table shows its two ends.
    """
    rendered = []
    for heading, entries in columns.items():
        shown = entries
        if most_rows and len(entries) > most_rows:
            shown = [*entries[: most_rows // 2], "...", *entries[-(most_rows // 2) :]]
        cells = [str(heading), *(f"{e:.6g}" if isinstance(e, float) else str(e) for e in shown)]
        align = str.ljust if isinstance(entries[0], str) and heading not in right else str.rjust
        rendered.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*rendered, strict=True))


def long_form(
    points: Points | None, m: int, results: Mapping[str, Any], parameters: Sequence[str] = ()
) -> dict[str, Any]:
    """One row for each output and point."""
    columns: dict[str, Any] = {}
    if parameters:
        columns["parameter"] = np.array(parameters, object)
    elif m > 1:
        columns["output"] = np.repeat(np.arange(m), 1 if points is None else points.n)
    for key, row in ({} if points is None else points.labelled()).items():
        columns[f"x[{key!r}]" if key in results or key in columns else key] = np.tile(row, m)
    return columns | {name: np.ravel(values) for name, values in results.items()}
