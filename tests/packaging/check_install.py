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
assert Path(cubafit.get_include(), "cubafit", "cubafit.hpp").is_file()
assert cubafit.build_info()["ceres"] == (origin == "wheel")

if origin == "wheel":
    # Whatever the system has, only the C and C++ run-time libraries may come from it.
    system = {"libc", "libm", "libmvec", "libdl", "libpthread", "libstdc++", "libgcc_s", "libz"}
    for module in folder.glob("*.so"):
        for line in subprocess.check_output(["ldd", module], text=True).splitlines():
            name, arrow, place, *_ = [*line.split(), "", ""]
            if arrow == "=>" and name.split(".")[0] not in system:
                assert Path(place).resolve().parent == folder.with_name("cubafit.libs"), line

    sources = files["SOURCES.txt"].read_text()
    for library in folder.with_name("cubafit.libs").iterdir():
        assert library.name.split(".")[0].rpartition("-")[0] + "." in sources, library

# The kernels are loaded by name, so only using each shows that it was packed and links.
FIT = """
import cubafit
fit = cubafit.fit(cubafit.models.Exponential(), [0, 1, 2, 3], [1.01, 1.98, 4.03, 7.99], p0=[1, 1])
assert abs(fit.predict([2.0], method="lu-darmofal").mean[0] - 4) < 0.05
"""
for isa in ("baseline", "avx2", "avx512"):
    subprocess.run([sys.executable, "-c", FIT], env={**os.environ, "CUBAFIT_ISA": isa}, check=True)

print(f"cubafit {cubafit.__version__} from {origin}: {cubafit.build_info()}")
