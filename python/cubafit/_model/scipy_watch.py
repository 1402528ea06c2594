"""Sees whether a function that is called back uses SciPy's integrators or root finders."""

import sys
from types import FrameType
from typing import Any

_SOLVERS = {
    *("solve_ivp", "odeint", "integrate", "step"),
    *("fsolve", "root", "root_scalar", "find_root", "fixed_point", "newton"),
    *("brentq", "brenth", "bisect", "ridder", "toms748"),
}
_PACKAGES = ("scipy.integrate", "scipy.optimize")


class ScipyWatch:
    def __init__(self) -> None:
        self.solver = ""
        # A profiler that is running could not be put back.
        self.watching = sys.getprofile() is None and any(p in sys.modules for p in _PACKAGES)

    def __enter__(self) -> "ScipyWatch":
        if self.watching:
            sys.setprofile(self._look)
        return self

    def __exit__(self, *_: object) -> None:
        if self.watching:
            sys.setprofile(None)

    def _look(self, frame: FrameType, _event: str, _argument: Any) -> None:
        name = frame.f_code.co_name
        if name in _SOLVERS and frame.f_globals.get("__name__", "").startswith(_PACKAGES):
            self.solver = name
            sys.setprofile(None)

    def advice(self) -> str:
        if not self.solver:
            return ""
        return f". It calls SciPy's {self.solver}; cubafit.integrate and cubafit.root would trace"
