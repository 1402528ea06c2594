"""``fit_many``."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import CubafitWarning, InputError
from cubafit._fitting import CURVE_FIT_OPTIONS, FIT_OPTIONS, read_search
from cubafit._inputs.arrays import choice, floats, whole_number
from cubafit._inputs.labels import entries, is_pandas, is_table
from cubafit._inputs.noise_model import read_model
from cubafit._inputs.observations import index_notes, read_policy
from cubafit._inputs.options import read_options, refuse_unknown
from cubafit._inputs.parameters import Parameters, read_parameters
from cubafit._many.fits import Fits
from cubafit._many.grid import Grid
from cubafit._many.job import Settings, fit_task, run
from cubafit._many.long_table import LongTable
from cubafit._many.sets import Sets, own_copy
from cubafit._model.function import Function
from cubafit._problem import plain_starts

_OPTIONS = (
    *(name for name in FIT_OPTIONS if name != "per"),
    "by",
    "threads",
    "executor",
    "progress",
)
_ADVICE = CURVE_FIT_OPTIONS | {"per": "for parameters that the sets share, call fit with per"}
_DROPS = CubafitWarning(
    "nan_policy='omit' drops measured values, at points where another output is NaN. Pass "
    "nan_policy='omit-values' to keep them"
)


def fit_many(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any = None,
    *,
    by: Any = None,
    sigma: Any = None,
    absolute_sigma: bool | None = None,
    output_covariance: Any = None,
    bounds: Any = None,
    fixed: Any = None,
    nan_policy: str | None = "raise",
    solver: str = "auto",
    search: bool | str = "auto",
    seed: int = 0,
    noise: Any = None,
    loss: str | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Fits:
    """Fits the model to each of many data sets on its own. Other arguments are those of `fit`.

    Args:
        x: shared by all sets, unless ``by`` is given.
        y: (K, n) or (K, m, n), or a table with a labelled column for each set. A large array, such
            as a memory map, is read in blocks and never copied whole.
        p0: one start, a row for each set, or None to let the sets learn from each other.
        by: a label for each point, or the name of a column of x. x and y are then one long table.
        sigma: as for `fit`. One that differs by set has as many axes as y.
        nan_policy: under "raise", a set with a NaN in y fails, and the others go on.

    >>> tubes = np.outer([1, 0.5, 2], observed)
    >>> cubafit.fit_many(rate, conc, tubes).params[:, 0].round()
    array([213., 106., 425.])
    """
    refuse_unknown("fit_many", unknown, _OPTIONS, _ADVICE)
    choice("solver", solver, _core.SOLVERS)
    choice("loss", loss, (None, *_core.LOSSES))
    nan_policy = read_policy(nan_policy)
    options = read_options(
        "linear", {"threads": threads, "executor": executor, "progress": progress}
    )
    stated, when = read_model(noise, sigma, output_covariance, absolute_sigma), read_search(search)
    sets = Grid(x, y, stated, nan_policy) if by is None else LongTable(x, y, by, stated, nan_policy)
    sets.noise.loss = None if loss == "linear" else loss
    _, p0, bounds, fixed = plain_starts(("p0", p0, bounds, fixed), sets.given, sets.outputs)
    parameters = _read_starts(
        partial(read_parameters, model, "p0", bounds=bounds, fixed=fixed), p0, sets
    )
    if when == "never":
        parameters = replace(parameters, unknown=())
    sets.bind(Function(model, parameters, outputs=sets.outputs))

    def learn() -> tuple[Settings, list[Any], bool]:
        start, whole = sets.binding.function.parameters, whole_number("seed", seed)
        omits = sets.omits or sets.has_weightless
        settings = Settings(start, sets.shared_noise(), solver, when, whole, omits)
        sample = _core.sample_of(len(sets), sets.binding.native)
        block = settings.open(sets.read(np.array(sample)), options.numbers.get("threads", 0))
        lessons, minima, is_against_noise = block.learn(sample)
        return (
            settings._replace(lessons=lessons),
            minima,
            is_against_noise and len(sample) < len(sets),
        )

    settings, minima, sample_speaks = learn()
    if not all(sets.is_model_at(np.array(params)) for params in minima[:2]):
        sets.bind_with_care()
        settings, _, sample_speaks = learn()
    per_set = 2 * len(parameters.names) + 2
    found = run(sets, partial(fit_task, settings), options, per_set, (), sample_speaks)
    notes = [*index_notes(x=x, y=y, by=by), *sets.noise.notes, *sets.binding.slowness()]
    notes += sets.binding.points.notes()
    return Fits(sets, settings, found, notes + [_DROPS] * sets.has_lost_values)


def _read_starts(read: Callable[[Any], Parameters], p0: Any, sets: Sets) -> Parameters:
    """Gives the sets their own starts, if p0 has any. The first without a NaN stands for all."""
    count = len(sets)
    if is_table(p0):
        if is_pandas(p0) and len(p0) == count and set(p0.index) == set(sets.labels):
            p0 = p0.loc[list(sets.labels)]
        columns = {name: floats(f"p0[{name!r}]", column) for name, column in entries(p0).items()}
        is_rows = not isinstance(p0, Mapping) and len(p0) == count > 1
        if not is_rows and (
            not isinstance(p0, Mapping) or all(c.size == 1 for c in columns.values())
        ):
            return read(p0)
        if any(column.shape not in ((), (count,)) for column in columns.values()):
            raise InputError(f"p0 must have one number, or one for each of the {count} data sets")
        names, rows = list(columns), np.column_stack(np.broadcast_arrays(*columns.values()))
    elif p0 is None or isinstance(p0, str) or np.ndim(p0) < 2 or hasattr(p0, "valuesdict"):
        return read(p0)
    else:
        is_plain = type(p0) in (np.ndarray, np.memmap) and p0.dtype.kind == "f"
        names, rows = [], own_copy(p0) if is_plain else floats("p0", p0)
        if len(rows) != count and rows.ndim == 2 and 1 in rows.shape:
            return read(p0)
        if len(rows) != count or rows.ndim > 2:
            raise InputError(
                f"p0 has shape {rows.shape}; give one start, or a row for each of {count} data sets"
            )
    first = next((row for row in rows if np.isfinite(row).all()), rows[0])
    is_labelled = any(isinstance(name, str) for name in names)
    parameters = read(dict(zip(names, first, strict=True)) if is_labelled else first)
    if not is_labelled:
        whole = rows.shape[1] == len(parameters.names)
        names = [name for name in parameters.names if whole or name not in parameters.fixed]
    if names != list(parameters.names):
        given = dict(zip(names, rows.T, strict=False))
        usual = dict(zip(parameters.names, parameters.values, strict=True))
        usual |= dict.fromkeys(parameters.unknown, np.nan)
        rows = np.column_stack(np.broadcast_arrays(*(usual | given).values()))
    sets.starts = rows
    return parameters
