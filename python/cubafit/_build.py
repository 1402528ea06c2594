"""What is installed. Importing this loads the kernels for the machine's instruction set."""

import os
from typing import Any

from cubafit import _core
from cubafit._errors import InputError

_FOLDER = os.path.dirname(_core.__file__)
_ISAS = ("baseline", "avx2", "avx512")


def _kernels_file() -> str:
    highest = os.environ.get("CUBAFIT_ISA") or _ISAS[-1]
    if highest not in _ISAS:
        raise InputError(f"CUBAFIT_ISA is {highest!r}; the valid ones are {', '.join(_ISAS)}")
    usable = _core.supported_isas()[: _ISAS.index(highest) + 1]
    for isa in reversed(usable):
        path = os.path.join(_FOLDER, f"_kernels_{isa}{'.dll' if os.name == 'nt' else '.so'}")
        if os.path.exists(path):
            return path
    raise ImportError(
        f"{_FOLDER} has no kernels for {' or '.join(usable)}. A build with CUBAFIT_NATIVE_KERNELS, "
        "as by `make demo`, has only the best for its machine; install cubafit again without that."
    )


_core.load_kernels(_kernels_file())


def build_info() -> dict[str, Any]:
    """The instruction set in use (``isa``), and whether ``openmp`` and ``ceres`` are built in.

    The environment variable ``CUBAFIT_ISA`` (baseline, avx2 or avx512) caps the instruction set.

    >>> sorted(cubafit.build_info())
    ['ceres', 'isa', 'openmp']
    """
    return _core.build_info()


def get_include() -> str:
    """The folder to add to a compiler's include path, for ``<cubafit/cubafit.hpp>``.

    >>> print(f"c++ -I{cubafit.get_include()} ...")
    c++ -I/.../cubafit/include ...
    """
    return os.path.join(_FOLDER, "include")


def cmake_folder() -> str:
    return os.path.join(_FOLDER, "share", "cmake", "cubafit")
