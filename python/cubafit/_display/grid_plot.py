"""The plot of many fits."""

import math
import textwrap
from typing import Any

from matplotlib import pyplot
from matplotlib.figure import Figure

from cubafit._display.canvas import literal
from cubafit._display.fit_plot import FitPicture
from cubafit._display.legend import place_legends
from cubafit._display.names import output_label
from cubafit._errors import InputError, unissued

_PLATES = {96: 12, 384: 24}  # their columns
_MOST = 384
_WIDTH, _HEIGHT = 1.9, 1.5  # of a panel, in inches
_LINE = 24  # characters of a title


def _title(label: str, status: str) -> str:
    """A long label keeps its end too, where those of a series differ."""
    if len(label) > 2 * _LINE:
        label = f"{label[: _LINE - 1]}…{label[-_LINE:]}"
    return textwrap.fill(label + f" ({status})" * (status != "converged"), _LINE)


def plot_fits(fits: Any, places: list[int], level: float) -> Figure:
    """The outputs of a set have a panel each, side by side."""
    if not 0 < len(places) <= _MOST:
        raise InputError(f"plot shows 1 to {_MOST} data sets, but got {len(places)} labels")
    function, m = fits._sets.binding.function, fits._sets.binding.m
    across = _PLATES.get(len(places), math.ceil(math.sqrt(len(places) / m)))
    down = math.ceil(len(places) / across)
    size = _WIDTH * across * m + 0.8, _HEIGHT * down + 0.6
    figure = pyplot.figure(figsize=size, layout="constrained")
    cells = figure.add_gridspec(down, across * m)
    names = "x", output_label(function, {0}, m)
    legends: dict[Any, Any] = {}  # one for each set of names
    for i, k in enumerate(places):
        status, axes = fits.status[k], [figure.add_subplot(cells[i * m + j]) for j in range(m)]
        title = _title(str(fits.labels[k]), status)
        for ax in axes:
            literal(ax.set_title(title, fontsize="small", pad=3))
            ax.tick_params(labelsize="x-small")
            if status == "failed":
                ax.set(xticks=[], yticks=[])
        if status == "failed":
            continue
        with unissued():
            picture = FitPicture(fits[k], level)
            shown = [[each for each in picture.series if each.output == j] for j in range(m)]
            picture.trace(shown, with_prediction=False)
        names = (picture.along.label, names[1]) if picture.along else ("fitted", "observed")
        for j, (ax, panel) in enumerate(zip(axes, shown, strict=True)):
            named = picture.draw(ax, panel, size=3.5)[1]
            if picture.along:
                picture.along.finish(ax, ax)
            ax.set_xlabel("")
            for axis in (ax.xaxis, ax.yaxis):
                axis.get_offset_text().set_fontsize("x-small")
            if m > 1:
                literal(ax.set_ylabel(output_label(function, {j}, m), fontsize="small"))
            if len(panel) > 1:
                legends.setdefault(tuple(name for _, name in named), (ax, named))
    literal(figure.supxlabel(names[0], fontsize="medium"))
    if m == 1:
        literal(figure.supylabel(names[1], fontsize="medium"))
    if len(places) < len(fits):
        figure.suptitle(f"{len(places)} of {len(fits)} data sets", fontsize="medium")
    place_legends(list(legends.values()))
    return figure
