"""The text of ``summary()``."""

import textwrap
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._display.tables import table
from cubafit._experiment import Experiment
from cubafit._inputs.noise import Noise
from cubafit._inputs.parameters import Parameters
from cubafit._model.compiled import CompiledModel
from cubafit._model.joint import Joint


def summarise(result: Any, experiment: Experiment, noise: Noise) -> str:
    """For a Plan or a Fit."""
    binding, parameters = experiment.binding, experiment.parameters
    model = binding.function.function
    model = model.model if isinstance(model, Joint) else model
    name = (
        repr(model) if isinstance(model, CompiledModel) else getattr(model, "__name__", "a model")
    )
    is_fit = hasattr(result, "rss")
    size = f"{experiment.observed.n} observations" + f" of {binding.m} outputs" * (binding.m > 1)
    title = f"Fit of {name} to {size}" if is_fit else f"Plan for {name} with {size}"

    columns = {"parameter": result.names, "value": result.params, "stderr": result.stderr}
    if parameters.fixed or parameters.bounds:
        columns[""] = [_restriction(parameters, name) for name in result.names]
    lines = [f"Noise: {_describe_noise(result, noise)}"]
    if is_fit:
        lines.append(f"Sum of squares: {result.rss:.6g} on {result.dof} degrees of freedom")
        if noise.loss:
            count = np.shape(result.outliers)[-1]
            lines.append(f"Loss: {noise.loss}, with {count} outlier{'s' * (count != 1)}")
        if result.n_omitted:
            lines.append(f"Left out: {result.n_omitted} points that were masked or NaN")
        if gaps := np.count_nonzero(np.isnan(result.residuals)):
            lines.append(f"Not measured: {gaps} of {result.residuals.size} values")
    if is_fit and (result._in_doubt or not result.converged):
        lines.append("Linearisation: not checked, because this is no good minimum")
    elif np.isinf(result.stderr).any():
        lines.append("Linearisation: not checked, because some standard errors are infinite")
    else:
        lines.append(f"Linearisation: {_describe_linearisation(experiment)}")
    lines += [f"Warning: {message}" for message in result.warnings]
    wrapped = [textwrap.fill(line, 100, subsequent_indent="  ") for line in lines]
    return "\n".join([f"{title} ({binding.backend})", "", table(columns, None), "", *wrapped])


def _restriction(parameters: Parameters, name: str) -> str:
    if name in parameters.fixed:
        return "fixed"
    lower, upper = parameters.bounds.get(name, (-np.inf, np.inf))
    return "" if (lower, upper) == (-np.inf, np.inf) else f"in [{lower:g}, {upper:g}]"


def _describe_noise(result: Any, noise: Noise) -> str:
    sigma = np.asarray(result.noise.level if noise.follows_mean else result.sigma)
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
        words += f"; {setting} = {getattr(result.noise, setting):.4g}, {how}"
    return f"{noise.model._name}; {words}" if noise.follows_mean else words


def _describe_linearisation(experiment: Experiment) -> str:
    if not experiment.is_unchanged():
        return "not checked, because the model has changed"
    options = _core.Options()
    options.report_to(None)
    if (found := experiment.native.linearisation_error(options)) is None:
        return "not checked, because refits take long; compare predict(x) with method 'linear'"
    gap, rough = found
    if not np.isfinite(gap):
        return "not checked, because too many refits fail"
    amount = (
        f"{'roughly' if rough else 'up to'} {100 * gap:.1f}" if gap >= 1e-3 else "less than 0.1"
    )
    return f"its standard deviations at the data are off by {amount} %"
