"""Each kind of figure in the paper, with a column for each model and a row for each design."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from study import validation
from study.comparison import Outcome
from study.scenarios import DESIGNS

COLOURS = {"linear": "C0", "lu-darmofal": "C2", "auto": "C1"}
STATUS_COLOURS = {"converged": "C0", "singular": "C4", "runaway": "C3"}
KIND_COLOURS = {**STATUS_COLOURS, "nearly singular": "C1"}


def draw_all(outcomes: Sequence[Outcome], folder: Path) -> None:
    _save(_validation(), folder / "validation.png")
    for draw in (_designs, _convergence, _estimates, _distances, _comparison):
        _save(_sheet(outcomes, draw), folder / f"{draw.__name__[1:]}.png")


def _save(figure: Figure, path: Path) -> None:
    entries = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries, loc="lower center", ncols=7, frameon=False, markerscale=1.5
    )
    figure.savefig(path, dpi=80)


def _sheet(outcomes: Sequence[Outcome], draw: Callable[[Outcome, Axes], None]) -> Figure:
    figure = Figure((13, 6))
    figure.subplots_adjust(0.065, 0.14, 0.99, 0.95, wspace=0.38, hspace=0.45)
    panels = figure.subplots(len(DESIGNS), len(outcomes) // len(DESIGNS))
    for outcome, ax in zip(outcomes, panels.T.flat, strict=True):
        ax.set_title(outcome.scenario.name, fontsize="medium")
        ax.ticklabel_format(useOffset=False)
        ax.locator_params(nbins=4)
        draw(outcome, ax)
        ax.minorticks_off()
    return figure


def _validation() -> Figure:
    figure = Figure((10, 3.4))
    figure.subplots_adjust(0.09, 0.24, 0.99, 0.91, wspace=0.1)
    axis = np.linspace(-1, 1, 41)
    errors = {method: validation.errors(method, len(axis)) for method in validation.METHODS}
    panels = figure.subplots(1, 3, sharey=True)
    for ax, column in zip(panels, (0, 10, 20), strict=True):
        for method, error in errors.items():
            ax.semilogy(axis, error[:, column], ".", color=COLOURS[method], label=method)
        ax.set(title=f"x₂ = {axis[column]:g}", xlabel="x₁")
    panels[0].set_ylabel("error of the standard deviation")
    return figure


def _designs(outcome: Outcome, ax: Axes) -> None:
    """With two inputs, one curve for each value that the second has in the design."""
    scenario, case = outcome.scenario, outcome.scenario.case
    axis, x = scenario.grid.axes[0], np.atleast_2d(case.x)
    for others in np.unique(x[1:], axis=1).T if len(x) > 1 else [()]:
        line = np.squeeze(np.broadcast_arrays(axis, *others))
        ax.plot(axis, case.function(line, *case.params), color="C0", label="true model")
    noise = np.random.default_rng(0).normal(0, case.sigma, x.shape[1])
    ax.plot(x[0], case.function(case.x, *case.params) + noise, "oC3", label="observations")
    ax.set(xlabel="first input", ylabel="y")


def _convergence(outcome: Outcome, ax: Axes) -> None:
    scenario = outcome.scenario
    ax.semilogx(*outcome.convergence(), color="k", label="monte-carlo")
    for method, style in (("linear", "-"), ("lu-darmofal", "--")):
        variance = scenario.plan().predict(scenario.probe, method).variance
        ax.axhline(float(variance), color=COLOURS[method], linestyle=style, label=method)
    place = ", ".join(f"{value:g}" for value in np.atleast_1d(scenario.probe))
    ax.set(xlabel="samples", ylabel=f"variance at ({place})")


def _estimates(outcome: Outcome, ax: Axes) -> None:
    refits = outcome.refits
    for kind, colour in KIND_COLOURS.items():
        chosen = refits.params[np.flatnonzero(outcome.kinds == kind)]
        ax.plot(chosen[:, 0], chosen[:, 1], ".", color=colour, markersize=3, label=kind)
    style = {"markeredgecolor": "k", "markersize": 8}
    ax.plot(*np.nanmean(refits.params, axis=0)[:2], "s", color="gold", label="mean", **style)
    ax.plot(*outcome.scenario.case.params[:2], "p", color="lime", label="truth", **style)
    ax.set(xlabel=refits.names[0], ylabel=refits.names[1])


def _distances(outcome: Outcome, ax: Axes) -> None:
    groups = [outcome.distances[outcome.refits.status == status] for status in STATUS_COLOURS]
    colours, labels = list(STATUS_COLOURS.values()), list(STATUS_COLOURS)
    ax.hist(groups, 50, stacked=True, log=True, rwidth=1, color=colours, label=labels)
    ax.set(xlabel="error of the estimate", ylabel="estimates")


def _comparison(outcome: Outcome, ax: Axes) -> None:
    """Errors that are off the scale, infinite or missing stand on the upper edge."""
    errors = {method: outcome.at_estimates[method] for method in COLOURS}
    everything = np.concatenate(list(errors.values()))
    top = min(3 * np.nanmax(everything), 1e5 * np.nanmedian(everything))
    for method, error in errors.items():
        distance = outcome.distances[: len(error)]
        inside, regular = error < top, outcome.kinds[: len(error)] == "converged"
        style = {"color": COLOURS[method], "markersize": 2.5, "alpha": 0.6}
        ax.loglog(distance[inside & regular], error[inside & regular], "o", label=method, **style)
        ax.loglog(distance[inside & ~regular], error[inside & ~regular], "x", **style)
        ax.loglog(distance[~inside], np.full(np.sum(~inside), top), "^", **style)
    ax.plot([], [], "xk", label="runaway or (nearly) singular")
    ax.plot([], [], "^k", label="off the scale, or no finite variance")
    ax.set(xlabel="error of the estimate", ylabel="error of the variance")
