"""Checks the cubafit of the running environment. The argument is its origin: wheel or git."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import cubafit

origin = sys.argv[1]
folder = Path(cubafit.__file__).resolve().parent
assert folder.is_relative_to(Path(sys.prefix).resolve()), folder

distribution = metadata.distribution("cubafit")
assert cubafit.__version__ == distribution.version
files = {file.name: file for file in distribution.files}
assert {"py.typed", "_core.pyi", "LICENSE", "NOTICE", "cubafitConfig.cmake"} <= files.keys()
assert (folder / "lib" / "libcubafit.a").is_file()
assert Path(cubafit.get_include(), "cubafit", "cubafit.hpp").is_file()
assert cubafit.build_info()["ceres"] == (origin == "wheel")

# Text that survives stripping, in the libraries under the GPL or LGPL that GCC or Ceres bring.
COPYLEFT = {
    "libgomp": b"GOMP_SPINCOUNT",
    "libgfortran": b"GFORTRAN_",
    "libquadmath": b"quadmath",
    "libstdc++": b"terminate called recursively",
    "CHOLMOD": b"CHOLMOD",
    "SuiteSparse": b"SuiteSparse",
}
RUN_TIME = {"libc", "libm", "libmvec", "libdl", "libpthread", "libstdc++", "libgcc_s"}

if origin == "wheel":
    for file in distribution.files:
        content = file.read_binary()
        if content.startswith((b"\x7fELF", b"!<arch>")):
            own = file.name.startswith(("_core.", "_kernels_")) or file.name == "libcubafit.a"
            assert own, f"{file} is bundled"
            for library, mark in COPYLEFT.items():
                assert mark not in content, f"{library} is linked into {file}"

    # Whatever the system has, only the C and C++ run-time libraries may come from it.
    for module in folder.glob("*.so"):
        for line in subprocess.check_output(["ldd", module], text=True).splitlines():
            name, arrow, *_ = [*line.split(), ""]
            assert arrow != "=>" or name.split(".")[0] in RUN_TIME, line

    # Pairs on either side of 3 * 2**x, which is therefore the least-squares curve.
    x, y = [0, 0, 1, 1, 2, 2], [2.9, 3.1, 5.9, 6.1, 11.9, 12.1]
    fit = cubafit.fit(lambda x, a, b: a * b**x, x, y, p0=[1, 1], solver="ceres")
    assert abs(fit.params[0] - 3) < 1e-6 and abs(fit.params[1] - 2) < 1e-6, fit.params
    assert abs(fit.predict([2.0], method="lu-darmofal").mean[0] - 12) < 0.01

    def sampled_variance(threads: int) -> float:
        fit = cubafit.fit(lambda x, a, b: a * b**x, x, y, p0=[1, 1])
        options = {"method": "monte-carlo", "samples": 2**16, "seed": 1, "threads": threads}
        return fit.predict([2.0], **options).variance[0]

    # Without OpenMP the wheel still starts threads, and they change no bit.
    alone = sampled_variance(1)
    running = len(os.listdir("/proc/self/task"))
    assert sampled_variance(running + 2) == alone
    assert len(os.listdir("/proc/self/task")) > running

# The kernels are loaded by name, so only using each shows that it was packed and links.
FIT = """
import cubafit
fit = cubafit.fit(cubafit.models.Exponential(), [0, 1, 2, 3], [1.01, 1.98, 4.03, 7.99], p0=[1, 1])
assert abs(fit.predict([2.0], method="lu-darmofal").mean[0] - 4) < 0.05
"""
for isa in ("baseline", "avx2", "avx512"):
    subprocess.run([sys.executable, "-c", FIT], env={**os.environ, "CUBAFIT_ISA": isa}, check=True)

print(f"cubafit {cubafit.__version__} from {origin}: {cubafit.build_info()}")
