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
        cells = [str(heading), *map(_cell, shown)]
        align = str.ljust if isinstance(entries[0], str) and heading not in right else str.rjust
        rendered.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*rendered, strict=True))


def _cell(entry: Any) -> str:
    if isinstance(entry, np.datetime64):
        return str(np.datetime_as_string(entry, "auto"))
    if isinstance(entry, np.timedelta64) and not np.isnat(entry):
        return str(entry.astype("m8[us]").item())
    return f"{entry:.6g}" if isinstance(entry, float) else str(entry)


def long_form(
    points: Points | None, outputs: Sequence[Any], taken: Sequence[str], is_printed: bool
) -> dict[Any, Any]:
    """What tells the rows apart, with one for each output and point.

    Headings are those of x, unless they are `taken`. In print they have their units.
    """
    columns: dict[Any, Any] = {}
    if len(outputs) > 1:
        columns["output"] = np.repeat(outputs, 1 if points is None else points.n)
    for key, row in ({} if points is None else points.labelled()).items():
        measure = points.measure(key)  # type: ignore[union-attr]
        name = measure.label(str(key)) if is_printed else key
        heading = f"x[{name!r}]" if name in taken or name in columns else name
        columns[heading] = np.tile(measure.restored(row), len(outputs))
    return columns
