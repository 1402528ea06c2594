from collections.abc import Callable, Sequence
from typing import Any

from cubafit._inputs.arrays import Array

__version__: str
LANES: int
MAX_COVARIANCE_ROWS: int
MAX_QUADRATIC_INPUTS: int
MAX_TAPE_NODES: int
OPERATIONS: list[str]

_Options = dict[str, Any]
_Result = dict[str, Any]
# sigma, correlation, observed, dof, sigma_factor, solver
_State = tuple[Array, Array, Array, Array, float, int]

class Curve:
    @property
    def n_outputs(self) -> int: ...
    def values(self, params: Array, /) -> Array: ...
    def subset(self, indices: Sequence[int], /) -> Curve: ...

class Parameters:
    def __init__(
        self,
        names: Sequence[str],
        values: Array,
        bounds: dict[str, tuple[float, float]],
        fixed: dict[str, float],
        argument: str,
        /,
    ) -> None: ...

class Noise:
    def __init__(self, form: str, values: Array, known: bool, /) -> None: ...

class Store:
    def params(self) -> Array: ...
    def fitted(self) -> Array: ...
    def covariance(self) -> Array: ...
    def state(self) -> _State: ...

def supported_isas() -> list[str]: ...
def load_kernels(path: str, /) -> None: ...
def build_info() -> dict[str, Any]: ...
def require_finite(name: str, values: Array, advice: str, /) -> None: ...
def traced_curve(
    nodes: Sequence[tuple[int, int, int, int, float]],
    outputs: Sequence[int],
    n_params: int,
    columns: Array,
    /,
) -> Curve: ...
def compiled_curve(name: str, constants: Sequence[float], points: Array, /) -> Curve: ...
def called_curve(
    function: Callable[[Array | None, Array], Array], n_params: int, n_outputs: int, n: int, /
) -> Curve: ...
def within(
    found: Array, expected: Array, slack: Array | None, of_range: float, of_value: float, /
) -> bool: ...
def fit(curve: Curve, y: Array, start: Parameters, noise: Noise, solver: str, /) -> _Result: ...
def plan(curve: Curve, parameters: Parameters, noise: Noise, /) -> _Result: ...
def restore(curve: Curve, parameters: Parameters, state: _State, /) -> Store: ...
def predict(store: Store, target: Curve, method: str, options: _Options, /) -> _Result: ...
def covariance(store: Store, target: Curve, method: str, options: _Options, /) -> Array: ...
def refit(store: Store, method: str, options: _Options, /) -> _Result: ...
def band(
    store: Store,
    target: Curve,
    method: str,
    options: _Options,
    level: float,
    prediction: bool,
    simultaneous: bool,
    new_sigma: Noise | None,
    derived: bool,
    /,
) -> _Result: ...
def run_block(
    store: Store, job: object, first: int, count: int, options: _Options, /
) -> object: ...
def design(
    pool: Curve,
    parameters: Parameters,
    candidates: Sequence[int],
    existing: Sequence[int],
    at: Sequence[int],
    noise: Noise | None,
    existing_noise: Noise | None,
    fitted: Store | None,
    n: int,
    criterion: str,
    method: str,
    options: _Options,
    /,
) -> _Result: ...
def sigma_points(n: int, kappa: float | None, /) -> tuple[Array, Array]: ...
def mcnamee_stenger(n: int, /) -> tuple[Array, Array]: ...
def lu_darmofal(n: int, /) -> tuple[Array, Array]: ...
def sobol(n: int, samples: int, seed: int, /) -> tuple[Array, Array]: ...
