"""Plots. Only this module needs matplotlib."""

from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._inputs.arrays import Array
from cubafit._inputs.points import Points
from cubafit._problem import Problem

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from mpl_toolkits.axes_grid1 import make_axes_locatable  # type: ignore[import-untyped]
except ImportError as error:
    raise ImportError("plots need matplotlib: install it, or cubafit's extra 'plot'") from error


def _axes(ax: Axes | None) -> Axes:
    return pyplot.subplots()[1] if ax is None else ax


def _varying(points: Points | None) -> dict[Any, Array]:
    inputs = {} if points is None else points.numeric()
    return {key: row for key, row in inputs.items() if np.ptp(row) > 0 or len(inputs) == 1}


def plot_fit(fit: Any, problem: Problem, ax: Axes | None, level: float) -> Axes:
    ax = _axes(ax)
    points, m = problem.binding.points, problem.binding.m
    residuals = np.reshape(fit.residuals, (m, -1))
    if len(points.labelled()) == 1 == len(points.numeric()):
        ((label, x),) = points.numeric().items()
        abscissa = np.broadcast_to(x, residuals.shape)
        _draw_curves(fit, problem, np.linspace(x.min(), x.max(), 150), ax, level)
        ax.set_ylabel("y")
    else:
        label, abscissa = "fitted", problem.fitted
        ends = abscissa.min(), abscissa.max()
        ax.plot(ends, ends, color="0.5", linewidth=1, label="observed = fitted")
        ax.set_ylabel("observed")

    below = make_axes_locatable(ax).append_axes("bottom", size="25%", pad=0.1, sharex=ax)
    below.axhline(0, color="0.5", linewidth=1)
    for k in range(m):
        style: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": "", "color": f"C{k}"}
        name = f"output {k}" if m > 1 else "data"
        ax.plot(abscissa[k], problem.fitted[k] + residuals[k], label=name, **style)
        below.plot(abscissa[k], residuals[k] / problem.sigma[k], **style)
    below.set(xlabel=str(label), ylabel="residual / σ")
    ax.set_xlabel(str(label), visible=False)
    ax.tick_params(labelbottom=False)
    ax.legend(frameon=False)
    ax.figure.sca(ax)
    return ax


def _draw_curves(fit: Any, problem: Problem, grid: Array, ax: Axes, level: float) -> None:
    bands = [(fit.band(grid, level), 0.3)]
    if (problem.sigma == problem.sigma[:, :1]).all():
        bands.append((fit.band(grid, level, kind="prediction"), 0.1))
    for k, value in enumerate(np.atleast_2d(bands[0][0].value)):
        ax.plot(grid, value, color=f"C{k}", label="fit" if k == 0 else None)
        for band, alpha in bands:
            lower, upper = np.atleast_2d(band.lower)[k], np.atleast_2d(band.upper)[k]
            name = f"{100 * level:g} % {band.kind}" if k == 0 else None
            ax.fill_between(grid, lower, upper, color=f"C{k}", alpha=alpha, linewidth=0, label=name)


def plot_spread(points: Points | None, std: Array, ax: Axes | None) -> Axes:
    """`std` is (m, n). A map shows the largest over the outputs."""
    inputs = _varying(points)
    if len(inputs) > 2:
        raise InputError(f"plot shows one or two inputs, but {len(inputs)} vary; hold the others")
    ax = _axes(ax)
    if not inputs:
        ax.bar([str(k) for k in range(len(std))], std[:, 0])
        ax.set(xlabel="output", ylabel="standard deviation")
        return ax
    labels, (x, *others) = list(inputs), inputs.values()
    ax.set_xlabel(str(labels[0]))
    if others:
        _draw_map(x, others[0], std.max(axis=0), ax)
        ax.set_ylabel(str(labels[1]))
        return ax
    order = np.argsort(x)
    for k, row in enumerate(std):
        ax.plot(x[order], row[order], label=f"output {k}" if len(std) > 1 else None)
    ax.set_ylabel("standard deviation")
    if len(std) > 1:
        ax.legend(frameon=False)
    return ax


def _draw_map(x: Array, y: Array, std: Array, ax: Axes) -> None:
    (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    drawn: Any
    if xs.size * ys.size <= 2 * std.size:
        grid = np.full((ys.size, xs.size), np.nan)
        grid[row, column] = std
        drawn = ax.pcolormesh(xs, ys, grid, shading="nearest")
    else:
        drawn = ax.scatter(x, y, c=std)
    ax.figure.colorbar(drawn, ax=ax, label="standard deviation")


def plot_design(prediction: Any, new: Points, ax: Axes | None) -> Axes:
    ax = prediction.plot(ax)
    keys = list(_varying(prediction._points))
    if not keys:
        return ax
    places, repeats = np.unique([new.numeric()[key] for key in keys], axis=1, return_counts=True)
    # Along one input, the points stand on the axis.
    frame = ax.transData if len(keys) == 2 else ax.get_xaxis_transform()
    heights = places[1] if len(keys) == 2 else np.zeros(len(repeats))
    style: dict[str, Any] = {"color": "C3", "markeredgecolor": "white", "markersize": 9}
    ax.plot(
        places[0],
        heights,
        "o",
        transform=frame,
        clip_on=False,
        zorder=3,
        label="new points",
        **style,
    )
    for x, y, count in zip(places[0], heights, repeats, strict=True):
        offset: dict[str, Any] = {"xytext": (0, 8), "textcoords": "offset points", "ha": "center"}
        ax.annotate(f"×{count}", (x, y), xycoords=frame, color="C3", **offset)
    ax.legend()
    return ax
