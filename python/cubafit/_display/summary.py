"""The report of a plan or a fit: ``summary()``, its repr, and its HTML."""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from cubafit._display.budget import Budget
from cubafit._display.names import default_name
from cubafit._display.rounding import rounded, short_of_one
from cubafit._display.tables import table
from cubafit._errors import unissued
from cubafit._experiment import Experiment
from cubafit._inputs.arrays import Array
from cubafit._inputs.noise import Noise
from cubafit._model.binding import Binding
from cubafit._model.compiled import CompiledModel
from cubafit._model.joint import Joint

_STRONG, _MOST_PAIRS = 0.8, 5
_ROUNDING = 1e-13  # residuals within this share of y are no noise
_CHANGED = "because the model has changed"
_SAID_BY_THE_FIT = "cannot identify", "no degrees of freedom are left"
_SOURCES = {"profile": "the profile likelihood", "percentile": "percentiles of refits"}


class Report(NamedTuple):
    title: str
    columns: dict[str, list[str]]
    lines: list[str]

    def text(self) -> str:
        style: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}
        wrapped = [textwrap.fill(line, 100, **style) for line in self.lines]
        numbers = list(self.columns)[1:4]
        return "\n".join([self.title, "", table(self.columns, None, numbers), "", *wrapped])

    def html(self) -> str:
        from html import escape

        def row(tag: str, cells: Any) -> str:
            sides = "left", "right", "right", "right", "left"
            each = (
                f'<{tag} style="text-align: {side}">{escape(cell.strip())}</{tag}>'
                for side, cell in zip(sides, cells, strict=False)
            )
            return f"<tr>{''.join(each)}</tr>"

        body = "".join(row("td", cells) for cells in zip(*self.columns.values(), strict=True))
        lines = "<br>".join(
            f"<b>{escape(line)}</b>" if line.startswith("Warning:") else escape(line)
            for line in self.lines
        )
        # The classes keep MathJax from what stands between dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.title)}</b></p>'
            f"<table><thead>{row('th', self.columns)}</thead><tbody>{body}</tbody></table>"
            f"<p>{lines}</p></div>"
        )


class _Intervals(NamedTuple):
    lower: Array
    upper: Array
    heading: str
    lines: list[str]
    is_linearised: bool = False


def report(result: Any, level: float = 0.95, quick: bool = True) -> Report:
    """Of a Plan or a Fit."""
    experiment, noise = result._experiment, result._noise
    is_fit, budget = hasattr(result, "rss"), Budget(experiment, bool(noise.loss))
    is_exact = is_fit and not noise.known and _is_exact(result)
    intervals = _intervals(result, level, quick, budget)
    lines = [*intervals.lines, *_correlations(result)]
    if _lacks_noise(result):
        lines.append("Noise: unknown")
    else:
        lines.append(f"Noise: {_describe_noise(result, noise)}" + "; the data are exact" * is_exact)
    lines += _describe_fit(result, noise, is_exact) if is_fit else []
    lines += describe_measures(experiment.binding)
    if intervals.is_linearised or not (quick and budget.is_large and budget.has_model):
        lines.append(f"Linearisation: {_describe_linearisation(result, budget)}")
    lines += [f"Warning: {message}" for message in result.warnings]
    return Report(_title(experiment, is_fit), _columns(result, intervals, is_exact), lines)


def _title(experiment: Experiment, is_fit: bool) -> str:
    binding = experiment.binding
    model = binding.function.function
    model = model.model if isinstance(model, Joint) else model
    name = (
        repr(model) if isinstance(model, CompiledModel) else getattr(model, "__name__", "a model")
    )
    size = f"{experiment.observed.n} observations" + f" of {binding.m} outputs" * (binding.m > 1)
    title = f"Fit of {name} to {size}" if is_fit else f"Plan for {name} with {size}"
    return f"{title} ({binding.backend})"


def _lacks_noise(result: Any) -> bool:
    return not result._noise.known and getattr(result, "dof", None) == 0


def _is_exact(fit: Any) -> bool:
    residuals, y = np.abs(fit.residuals).reshape(fit._y.shape), np.abs(fit._y)
    return not (residuals > _ROUNDING * np.fmax.reduce(y, axis=1, keepdims=True)).any()


def _intervals(result: Any, level: float, quick: bool, budget: Budget) -> _Intervals:
    heading, blank = f"{100 * level:g} % interval", np.full(len(result.names), np.nan)
    if not budget.has_model:
        return _Intervals(blank, blank, heading, [f"Intervals: not computed, {_CHANGED}"])
    with unissued():
        band = budget.intervals(level) if quick else result.intervals(level)
    if band is not None:
        source = _SOURCES.get(band.method, "refits")
        lines = [f"Intervals: from {source}; stderr is linearised"]
        if _lacks_noise(result):
            lines = []
        elif np.isinf([band.lower, band.upper]).any():
            lines[0] += ". At inf, the data give no limit"
        doubts = [w for w in band.warnings if not any(said in str(w) for said in _SAID_BY_THE_FIT)]
        return _Intervals(
            band.lower, band.upper, heading, lines + [f"Warning: {w}" for w in doubts]
        )
    reach = result._experiment.native.confidence_radius(level, 1) * result.stderr
    bounds = result._experiment.parameters.bounds
    lowest, highest = np.transpose([bounds.get(name, (-np.inf, np.inf)) for name in result.names])
    line = (
        "Intervals: only linearised, because the right ones take long. "
        "For those, call intervals() or summary(quick=False)"
    )
    ends = np.maximum(result.params - reach, lowest), np.minimum(result.params + reach, highest)
    return _Intervals(*ends, f"linearised {heading}", [line], True)


def _columns(result: Any, intervals: _Intervals, is_exact: bool) -> dict[str, list[str]]:
    parameters, rows = result._experiment.parameters, []
    largest = np.abs(result.params).max()
    numbers = np.transpose([result.params, intervals.lower, intervals.upper, result.stderr])
    for name, (value, lower, upper, stderr) in zip(result.names, numbers.tolist(), strict=True):
        if name in parameters.fixed:
            rows.append((f"{value:.12g}", "", "", "", "fixed"))
            continue
        cells = rounded(value, lower, upper, stderr)
        is_zero = abs(value) < 10 * stderr < 1e-9 * largest
        if is_exact and (is_zero or stderr < 1e-9 * abs(value)):  # the rest is rounding
            cells = *["0" if is_zero else f"{value:.8g}"] * 3, cells[3]  # type: ignore[assignment]
        bounds = parameters.bounds.get(name, (-np.inf, np.inf))
        note = "" if bounds == (-np.inf, np.inf) else "in [{:g}, {:g}]".format(*bounds)
        rows.append((*cells, f"on its bound, {note}" if value in bounds else note))
    values, lowers, uppers, errors, notes = map(list, zip(*rows, strict=True))
    width = max(map(len, uppers))
    spans = [
        f"{lower} to {upper:{width}}" if lower and (lower, upper) != ("nan", "nan") else ""
        for lower, upper in zip(lowers, uppers, strict=True)
    ]
    columns = {"parameter": list(result.names), "value": values, intervals.heading: spans}
    return columns | {"stderr": errors} | ({"": notes} if any(notes) else {})


def _correlations(result: Any) -> list[str]:
    matrix, names = result.correlation, result.names
    rows, columns = np.nonzero(np.abs(matrix) >= _STRONG)
    rows, columns = rows[rows < columns], columns[rows < columns]
    strongest = np.argsort(-np.abs(matrix[rows, columns]), kind="stable")[:_MOST_PAIRS]
    pairs = [
        f"{names[i]} and {names[j]} {short_of_one(matrix[i, j])}"
        for i, j in zip(rows[strongest], columns[strongest], strict=True)
    ]
    if len(rows) > _MOST_PAIRS:
        pairs.append(f"and {len(rows) - _MOST_PAIRS} more in correlation")
    return [f"Strong correlations: {'; '.join(pairs)}"] if pairs else []


def _describe_noise(result: Any, noise: Noise) -> str:
    # A pickle whose model has changed no longer knows its level.
    try:
        found = result.noise
    except Exception:
        return noise.model._name
    sigma = np.asarray(found.level if noise.follows_mean else result.sigma)
    if noise.form == "per-output" or sigma.size <= 4:
        size = "= " + ", ".join(f"{value:.4g}" for value in sigma.ravel())
    else:
        size = f"from {np.nanmin(sigma):.4g} to {np.nanmax(sigma):.4g}"
    source = {"pooled": "estimated", "per-output": "estimated for each output"}.get(
        noise.form, "known" if noise.known else "a stated pattern whose level is estimated"
    )
    words = f"sigma {size}, {source}" + ", correlated" * noise.form.endswith("covariance")
    if setting := noise.model._setting:
        how = "estimated" if getattr(noise.model, setting) is None else "known"
        words += f"; {setting} = {getattr(found, setting):.4g}, {how}"
    return f"{noise.model._name}; {words}" if noise.follows_mean else words


def _describe_fit(fit: Any, noise: Noise, is_exact: bool) -> list[str]:
    lines = [f"Sum of squares: {fit.rss:.6g} on {fit.dof} degree{'s' * (fit.dof != 1)} of freedom"]
    if np.isfinite(fit.aic) and not is_exact:
        lines.append(
            f"Log-likelihood: {fit.log_likelihood:.2f}; AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
        )
    if noise.loss:
        count = np.shape(fit.outliers)[-1]
        lines.append(f"Loss: {noise.loss}, with {count} outlier{'s' * (count != 1)}")
    if fit.n_omitted:
        points = f"{fit.n_omitted} point{'s' * (fit.n_omitted != 1)}"
        lines.append(f"Left out: {points} with a gap, a mask or an infinite sigma")
    if gaps := np.count_nonzero(np.isnan(fit.residuals)):
        lines.append(f"Not measured: {gaps} of {fit.residuals.size} values")
    return lines


def describe_measures(binding: Binding) -> list[str]:
    points, function, m = binding.points, binding.function, binding.m
    sentences = [
        points.measure(key).sentence(default_name(function, points, key))
        for key in points.labelled()
    ]
    sentences += [function.output(k).sentence("y" if m == 1 else f"output {k}") for k in range(m)]
    said = "; ".join(dict.fromkeys(filter(None, sentences)))
    return [f"Units: {said}"] if said else []


def _describe_linearisation(result: Any, budget: Budget) -> str:
    if hasattr(result, "rss") and (result._in_doubt or not result.converged):
        return "not checked, because this is no good minimum"
    if np.isinf(result.stderr).any():
        return "not checked, because some standard errors are infinite"
    if not budget.has_model:
        return f"not checked, {_CHANGED}"
    if (found := budget.linearisation_error()) is None:
        return "not checked, because refits take long; compare predict(x) with method 'linear'"
    gap, rough = found
    if not np.isfinite(gap):
        return "not checked, because too many refits fail"
    amount = (
        f"{'roughly' if rough else 'up to'} {100 * gap:.1f}" if gap >= 1e-3 else "less than 0.1"
    )
    return f"its standard deviations at the data are off by {amount} %"
