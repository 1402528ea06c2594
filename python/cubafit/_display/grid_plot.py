"""The plot of many fits."""

import math
from typing import Any

import numpy as np

from cubafit._display.plots import draw_fit, varying
from cubafit._errors import InputError, unissued

# isort: split
# After plots, which says what to do without matplotlib.
from matplotlib import pyplot
from matplotlib.figure import Figure

_PLATES = {96: 12, 384: 24}  # their columns
_MOST = 384
_WIDTH, _HEIGHT = 1.9, 1.5  # of a panel, in inches


def plot_fits(fits: Any, places: list[int], level: float) -> Figure:
    if not 0 < len(places) <= _MOST:
        raise InputError(f"plot shows 1 to {_MOST} data sets, but got {len(places)} labels")
    if not 0 < level < 1:
        raise InputError(f"level is {level}; it must be between 0 and 1, such as 0.95")
    across = _PLATES.get(len(places), math.ceil(math.sqrt(len(places))))
    down = math.ceil(len(places) / across)
    size = _WIDTH * across + 0.8, _HEIGHT * down + 0.6
    figure, grid = pyplot.subplots(down, across, figsize=size, squeeze=False, layout="constrained")
    names, axes = ("x", "y"), grid.ravel()
    for ax in axes[len(places) :]:
        ax.remove()
    for ax, k in zip(axes, places, strict=False):
        status = fits.status[k]
        title = f"{fits.labels[k]!s:.24}" + f" ({status})" * (status != "converged")
        ax.set_title(title, fontsize="small", parse_math=False, pad=3)
        ax.tick_params(labelsize="x-small")
        if status == "failed":
            ax.set(xticks=[], yticks=[])
            continue
        with unissued():
            fit = fits[k]
            names = draw_fit(fit, fit._experiment, fit._y, ax, level, ("confidence",), 3)[:2]
        inputs = list(varying(fit._experiment.observed).values())
        if len(inputs) == 1 and inputs[0].min() > 0 and np.ptp(np.log10(inputs[0])) > 2:
            ax.set_xscale("log")
    figure.supxlabel(names[0], fontsize="medium", parse_math=False)
    figure.supylabel(names[1], fontsize="medium")
    if len(places) < len(fits):
        figure.suptitle(f"{len(places)} of {len(fits)} data sets", fontsize="medium")
    return figure
