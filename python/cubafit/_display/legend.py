"""A legend that hides no data."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.legend import Legend
from matplotlib.path import Path

from cubafit._display.canvas import literal

Entries = Sequence[tuple[Any, str]]

# With the shares of the free width and height that lie left of and below each.
_PLACES = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "upper center": (0.5, 1),
    "lower center": (0.5, 0),
}
_CLEARANCE = 7  # points: a marker's radius, and room for a title that is set later
_MOST_HEADROOM = {"small": 0.35, "x-small": 0.45, "xx-small": 0.7}  # of the height, by font size


def legend_at(ax: Axes, entries: Entries, place: str, **style: Any) -> Legend:
    # Names come in afterwards, for one that starts with an underscore would be left out.
    handles = [handle for handle, _ in entries]
    style |= {"loc": place, "edgecolor": "0.85", "handlelength": 1.5}
    style.setdefault("fontsize", "small")
    legend = ax.legend(handles, ["-"] * len(entries), labelspacing=0.3, columnspacing=1, **style)
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(name)
        literal(text)
    return legend


def place_legends(wanted: Sequence[tuple[Axes, Entries]]) -> None:
    """Once all else is drawn, for where there is room depends on the layout."""
    wanted = [(ax, entries) for ax, entries in wanted if entries]
    if wanted and (engine := (figure := wanted[0][0].figure.figure).get_layout_engine()):
        engine.execute(figure)
    for ax, entries in wanted:
        ax.get_tightbbox()  # which settles its limits, and makes way for residuals
        ways = product(_MOST_HEADROOM, (_in_a_gap, _above_the_data))
        if not any(way(ax, entries, size) for size, way in ways):
            legend_at(ax, entries, "upper left", bbox_to_anchor=(1, 1))


def _in_a_gap(ax: Axes, entries: Entries, size: str) -> bool:
    """Best where there is nothing; else on a band."""
    legend, frame = legend_at(ax, entries, "lower left", fontsize=size), ax.bbox
    box = legend.get_window_extent()
    edge = box.x0 - frame.x0
    room = np.array(frame.size) - box.size - 2 * edge
    if room.min() < 0:
        return False
    dots, lines, areas = _drawn(ax)
    free = []
    for place, shares in _PLACES.items():
        there = box.translated(*(room * shares))
        there = there.padded(_CLEARANCE * ax.figure.dpi / 72)
        if there.count_contains(dots) or any(p.intersects_bbox(there, False) for p in lines):
            continue
        free.append((any(area.intersects_bbox(there) for area in areas), place))
    if free:
        place = min(free, key=lambda found: found[0])[1]
        legend_at(ax, entries, place, fontsize=size).set_in_layout(False)
    return bool(free)


def _drawn(ax: Axes) -> tuple[Any, list[Path], list[Path]]:
    """Markers, lines and bands, in pixels."""
    dots, lines, areas = [np.empty((0, 2))], [], []
    for line in ax.lines:
        pixels = line.get_transform().transform(line.get_xydata())
        if line.get_marker() != "None":
            dots.append(pixels)
        if line.get_linestyle() != "None":
            lines.append(Path(pixels[np.isfinite(pixels).all(axis=1)]))
    for each in ax.collections:
        if isinstance(each, PathCollection):
            dots.append(ax.transData.transform(each.get_offsets()))
        elif isinstance(each, PolyCollection):
            areas += [Path(ax.transData.transform(path.vertices)) for path in each.get_paths()]
    for shape in (*ax.patches, *ax.texts):
        dots.append(shape.get_window_extent().corners())
    return np.concatenate(dots), lines, areas


def _above_the_data(ax: Axes, entries: Entries, size: str) -> bool:
    """It raises the top of the axis to make room."""
    for columns in (3, 2, 1):
        legend = legend_at(ax, entries, "upper center", ncol=columns, fontsize=size)
        if (box := legend.get_window_extent()).width < 0.95 * ax.bbox.width:
            break
    share = (ax.bbox.y1 - box.y0 + _CLEARANCE * ax.figure.dpi / 144) / ax.bbox.height
    if share > _MOST_HEADROOM[size] or box.width > ax.bbox.width:
        return False
    top = ax.transAxes.transform((0, 1 / (1 - share)))
    ax.set_ylim(ax.get_ylim()[0], ax.transData.inverted().transform(top)[1])
    legend.set_in_layout(False)
    return True
