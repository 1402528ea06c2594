"""Annotations are never evaluated, so they may name what only a type checker imports."""

import functools
import sys

import pytest

import cubafit

# From 3.14 on, annotations are evaluated only when asked for. Before, that takes the import.
SOURCE = "from __future__ import annotations" * (sys.version_info < (3, 14)) + (
    """
def plain(x: Absent, a: Absent) -> Absent: return a * x
def with_default(x: Absent, a: int.absent = 1.0): return a * x
class Callable:
    def __call__(self, x: Absent, a: Absent): return a * x
def doubled(a: Absent) -> Absent: return 2 * a
"""
)
DEFINED = {}
exec(SOURCE, DEFINED)
PLAIN = DEFINED["plain"]
MODELS = {
    "plain": PLAIN,
    "default": DEFINED["with_default"],
    "object": DEFINED["Callable"](),
    "partial": functools.partial(PLAIN),
    "wrapped": functools.wraps(PLAIN)(lambda *arguments: PLAIN(*arguments)),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_model_and_a_quantity(model):
    plan = cubafit.plan(model, [3, 4], {"a": 7}, sigma=1)
    assert plan.propagate(DEFINED["doubled"], "linear").std == pytest.approx(2 / 5)
    with pytest.raises(cubafit.InputError, match="the model has a"):
        cubafit.plan(model, [3, 4], {"a": 7}, sigma=1, fixed={"b": 1})
