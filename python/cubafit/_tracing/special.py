"""Ufuncs that the tape has no formula for. SciPy's own are called in their compiled form, from any
thread; the others through Python.
"""

import re
import sys
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cubafit import _core
from cubafit._core import RoutineKind
from cubafit._tracing.routines import Arguments, OnRows, Routine, in_python, recorded, results_of
from cubafit._tracing.symbol import Complex, Symbol, is_complex

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

_ROOT_PI, _ROOT_TWO_PI = np.sqrt(np.pi), np.sqrt(2 * np.pi)


def _over(y: Any, x: Any) -> Any:
    """Of a Bessel function of the first order, also at 0."""
    return np.where(x == 0, 0.5, y / x)


def _gamma_density(s: Any, a: Any, x: Any) -> Any:
    return np.exp(s.xlogy(a - 1, x) - x - s.gammaln(a))


def _of_erfcx(_: Any, y: Any, x: Any) -> Any:
    """Far out the exact form cancels, and the asymptotic one has ten digits."""
    return np.where(x > 400, y / x * (1 / x**2 - 1), 2 * x * y - 2 / _ROOT_PI)


# The slope in the last argument, from scipy.special, the value and the arguments. It saves time:
# all other slopes are differences.
_Slope = Callable[..., Any]
_SLOPES: dict[str, _Slope] = {
    "jv": lambda s, y, v, x: (s.jv(v - 1, x) - s.jv(v + 1, x)) / 2,
    "yv": lambda s, y, v, x: (s.yv(v - 1, x) - s.yv(v + 1, x)) / 2,
    "iv": lambda s, y, v, x: (s.iv(v - 1, x) + s.iv(v + 1, x)) / 2,
    "kv": lambda s, y, v, x: -(s.kv(v - 1, x) + s.kv(v + 1, x)) / 2,
    "exp1": lambda s, y, x: -np.exp(-x) / x,
    "expi": lambda s, y, x: np.exp(x) / x,
    "erfi": lambda s, y, x: 2 / _ROOT_PI * np.exp(x * x),
    "wrightomega": lambda s, y, x: y / (1 + y),
}
_REAL_SLOPES: dict[str, _Slope] = {
    **_SLOPES,
    "j0": lambda s, y, x: -s.j1(x),
    "j1": lambda s, y, x: s.j0(x) - _over(y, x),
    "i0": lambda s, y, x: s.i1(x),
    "i1": lambda s, y, x: s.i0(x) - _over(y, x),
    "k0": lambda s, y, x: -s.k1(x),
    "k1": lambda s, y, x: -s.k0(x) - y / x,
    "erfcx": _of_erfcx,
    "erfinv": lambda s, y, x: _ROOT_PI / 2 * np.exp(y * y),
    "ndtri": lambda s, y, x: _ROOT_TWO_PI * np.exp(y * y / 2),
    "gammainc": lambda s, y, a, x: _gamma_density(s, a, x),
    "gammaincc": lambda s, y, a, x: -_gamma_density(s, a, x),
    "betainc": lambda s, y, a, b, x: np.exp(
        s.xlogy(a - 1, x) + s.xlog1py(b - 1, -x) - s.betaln(a, b)
    ),
}


class Compiled(NamedTuple):
    """A function of scipy.special.cython_special. It travels by name."""

    name: str
    types: str

    def entry(self) -> tuple[Any, str]:
        return _capsules().get(self), self.types


@cache
def _capsules() -> dict[tuple[str, str], Any]:
    """A capsule's name is the C signature, which ends with an int of Cython's own."""
    from scipy.special import cython_special

    found, letters = {}, {"double": "d", "__pyx_t_double_complex": "D"}
    for name, capsule in getattr(cython_special, "__pyx_capi__", {}).items():
        if signature := re.search(r'"(\w+) \((.*), int __pyx_skip_dispatch\)"', repr(capsule)):
            arguments = "".join(letters.get(kind, "?") for kind in signature[2].split(", "))
            types = f"{arguments}->{letters.get(signature[1])}"
            if types in _core.COMPILED_TYPES:
                found[re.sub(r"^__pyx_fuse_\d+(_\d+)*", "", name), types] = capsule
    return found


def _compiled(special: Any, ufunc: np.ufunc, operands: list[Any], result: Any) -> Compiled | None:
    letters = ["D" if is_complex(x) else "d" for x in (*operands, result)]
    compiled = Compiled(ufunc.__name__, "".join(letters[:-1]) + "->" + letters[-1])
    # Whole orders may have an algorithm of their own, and errors that are raised need Python.
    takes_whole = any(types.strip("fdFD->") for types in ufunc.types)
    if takes_whole and any(x.dtype.kind in "iu" for x in operands):
        return None
    is_quiet = all(how == "ignore" for kind, how in special.geterr().items() if kind != "memory")
    return compiled if is_quiet and ufunc.nout == 1 and compiled in _capsules() else None


def applied(recorder: "Recorder", ufunc: np.ufunc, operands: list[Any]) -> Any:
    special, name = sys.modules.get("scipy.special"), ufunc.__name__
    is_scipys = getattr(special, name, None) is ufunc
    if is_scipys and name == "voigt_profile":
        return _voigt(special, *operands)
    if is_scipys and name == "wofz":
        operands = [operands[0].astype(complex)]
    given: Arguments = {k: x if isinstance(x, Symbol) else x[()] for k, x in enumerate(operands)}
    varying = [k for k, x in given.items() if isinstance(x, Symbol) or x.size > 1]
    try:
        found = results_of(
            ufunc, given | {k: np.full(1, 0.5).astype(given[k].dtype) for k in varying}
        )
    except Exception:
        recorder.refuse(f"it applies {name} to a parameter")
    if any(x.dtype.kind not in "fc" for x in found):
        recorder.refuse(f"it applies {name} to a parameter")

    rules = _SLOPES if any(map(is_complex, operands)) else _REAL_SLOPES
    rule, last = rules.get(name) if is_scipys else None, len(operands) - 1
    if name == "_lambertw":
        rule, last = lambda s, y, *_: np.exp(-y) / (1 + y), 0

    def slope(k: int | str, results: list[Any]) -> Any:
        if rule is None or k != last:
            return None
        recorder.wants_slopes = False
        try:
            return rule(special, results[0], *operands)
        finally:
            recorder.wants_slopes = True

    if compiled := _compiled(special, ufunc, operands, found[0]) if is_scipys else None:
        if name == "wofz":
            return _faddeeva(recorder, compiled, operands[0])
        counts = (len(types) + types.count("D") for types in compiled.types.split("->"))
        routine = Routine(RoutineKind.compiled, compiled, *counts)
        return recorded(recorder, routine, operands, [is_complex(found[0])], slope)
    kind = RoutineKind.on_numbers if ufunc.types[0].startswith("O") else RoutineKind.on_arrays
    on_rows = OnRows.of(ufunc, given, varying, found)
    return in_python(recorder, on_rows, given, kind, lambda k, y: slope(varying[k], y))


def _faddeeva(recorder: "Recorder", library: Compiled, z: Complex) -> Any:
    routine = Routine(RoutineKind.faddeeva, library, 2, 4)
    return recorded(recorder, routine, [z], [True, True], lambda _, results: results[1])[0]


def _voigt(special: Any, x: Any, sigma: Any, gamma: Any) -> Any:
    lorentzian = gamma / np.pi / (x * x + gamma * gamma)
    scale = np.sqrt(0.5) / np.where(sigma == 0, 1, sigma)
    profile = special.wofz((x + 1j * gamma) * scale).real * (scale / _ROOT_PI)
    return np.where(sigma == 0, lorentzian, profile)
