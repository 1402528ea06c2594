"""The argument ``noise``, and the trials of binomial noise."""

import math
from typing import Any, NamedTuple

import numpy as np

from cubafit import noise as models
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, choice, floats, number
from cubafit._inputs.labels import entries, is_pandas, is_table
from cubafit.noise import Binomial, Constant, _Model

CONSTANT = Constant()
NO_TRIALS = np.empty((0, 0))
_BY_NAME = {
    kind._name: kind
    for kind in (
        *(Constant, models.Proportional, models.Power),
        *(models.Combined, models.LogNormal, models.Poisson),
    )
}


class Stated(NamedTuple):
    """The arguments about the noise, with a model's own level moved to where sigma is."""

    model: _Model
    sigma: Any
    between: Any
    absolute: Any


def read_model(given: Any, sigma: Any, between: Any, absolute: Any = None) -> Stated:
    if given is None:
        return Stated(CONSTANT, sigma, between, absolute)
    model = _as_model(given)
    if model.level is None:
        is_one = model._counts and sigma is None and between is None and absolute in (None, True)
        return Stated(model, 1.0 if is_one else sigma, between, absolute)
    if sigma is not None or between is not None:
        other = "sigma" if between is None else "output_covariance"
        raise InputError(f"noise has a level already; give that or {other}, not both")
    stated = getattr(model, "_correlated", None) or {"sigma": model.level}
    known = True if absolute is None else absolute
    return Stated(model, stated.get("sigma"), stated.get("output_covariance"), known)


def _as_model(given: Any) -> _Model:
    if isinstance(given, _Model):
        return given
    if given is Binomial or (isinstance(given, str) and given == "binomial"):
        raise InputError("noise: binomial noise needs its trials: cubafit.noise.Binomial(trials)")
    if isinstance(given, type) and issubclass(given, _Model):
        return given()
    if not isinstance(given, str):
        raise InputError(
            f"noise is a {type(given).__name__}; it must be a name such as 'proportional', or a "
            "model from cubafit.noise. A standard deviation is given as sigma"
        )
    choice("noise", given, _BY_NAME)
    return _BY_NAME[given]()


def setting_of(model: _Model) -> float:
    """The exponent or the ratio. NaN asks for an estimate."""
    value = getattr(model, model._setting) if model._setting else None
    return math.nan if value is None else number(f"noise: {model._setting}", value)


def trials_at(model: _Model, x: Any, name: str = "x") -> Array:
    """As they were stated for the points x, with a row for each output or one for all."""
    if not isinstance(model, Binomial):
        return NO_TRIALS
    if not isinstance(model.trials, str):
        return read_trials("trials", model.trials)
    if (column := _column(x, model.trials)) is None:
        raise InputError(f"trials is the column {model.trials!r}, but {name} has none of that name")
    return read_trials(f"{name}[{model.trials!r}]", column)


def new_trials_at(model: _Model, x: Any, given: Any) -> Array:
    """For new values at x: as `given`, or else by the number or the column that the data have."""
    if given is not None:
        return read_trials("new_trials", given)
    if not isinstance(model, Binomial):
        return NO_TRIALS
    by_name = isinstance(model.trials, str)
    if _column(x, model.trials) is not None if by_name else np.size(model.trials) == 1:
        return trials_at(model, x)
    column = f", or give x the column {model.trials!r}" if by_name else ""
    raise InputError(f"new values need their number of trials: pass new_trials{column}")


def read_trials(name: str, given: Any) -> Array:
    trials = floats(name, list(entries(given).values()) if is_table(given) else given)
    if trials.ndim > 2 or trials.size == 0:
        raise InputError(f"{name} has shape {trials.shape}; give one number, or one for each point")
    return trials.reshape(1, -1) if 1 in trials.shape else np.atleast_2d(trials)


def _column(x: Any, key: str) -> Any:
    if is_pandas(x) and x.ndim == 1:  # one row of a data frame
        return x.get(key)
    return entries(x).get(key) if is_table(x) else None
