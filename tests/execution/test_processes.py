"""Progress, Ctrl-C, fork and Python threads."""

import fcntl
import os
import pty
import struct
import subprocess
import sys
import termios
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import cubafit
from toolbox import (
    CONC,
    OBSERVED,
    P0,
    allow_slow,
    both_backends,
    on,
    rate,
    run_python,
    start_python,
)

# Long by the clock, but idle.
SLOW_REFITS = """
    import time, warnings
    warnings.simplefilter("ignore")
    pause = 0
    def slow(x, a):
        time.sleep(pause)
        return float(a) * x
    plan = cubafit.plan(slow, [1, 2], [1], sigma=1)
    pause = 0.004
    plan.refit("monte-carlo", samples=128, {})
"""


def shown_on_a_terminal(script):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with start_python(script, stderr=terminal) as child, open(screen, "rb", 0) as reader:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):  # how a terminal ends
            while True:
                shown += reader.read(4096)
    assert child.returncode == 0, shown
    return shown.decode()


def test_long_work_shows_a_bar_on_a_terminal():
    shown = shown_on_a_terminal(SLOW_REFITS.format(""))
    assert "refits" in shown and "/128" in shown


def test_a_bar_can_be_refused():
    assert shown_on_a_terminal(SLOW_REFITS.format("progress=False")) == ""


def test_long_work_is_silent_in_a_pipe():
    assert run_python(SLOW_REFITS.format("")) == ("", "")


def test_a_bar_can_be_demanded(capsys):
    cubafit.fit(rate, CONC, OBSERVED, P0).predict(1, progress=True)
    assert "refits" in capsys.readouterr().err


def test_a_small_analysis_imports_nothing_optional():
    out, _ = run_python("""
        import sys
        fit = cubafit.fit(rate, CONC, OBSERVED, P0)
        fit.band([0.1]), str(fit)
        print({"scipy", "tqdm", "matplotlib", "pandas", "concurrent"} & set(sys.modules))
    """)
    assert out == "set()\n"


ENDLESS = """
    import os, signal, threading, time, warnings
    from concurrent.futures import ThreadPoolExecutor
    signal.signal(signal.SIGINT, signal.default_int_handler)
    def press():
        global pressed
        pressed = time.process_time()
        os.kill(os.getpid(), signal.SIGINT)
    warnings.simplefilter("ignore")
    fit = cubafit.fit(rate, CONC, OBSERVED, P0)
    called = cubafit.fit(lambda c, vm, k: rate(c, float(vm), k), CONC, OBSERVED, P0)
    large = cubafit.plan(rate, np.linspace(0.01, 1, 3000), P0, sigma=10)
    sleepy = lambda c, vm, k: time.sleep(0.2) or rate(c, float(vm), k)
    pool = ThreadPoolExecutor(1)
    for work in (
        lambda: fit.predict(1, "monte-carlo", samples=2**32),
        lambda: fit.predict(np.linspace(0, 1, 10**5), "monte-carlo", samples=2**20, threads=3),
        lambda: large.predict(1, "lu-darmofal"),
        lambda: called.predict(1, "monte-carlo", samples=2**20),
        lambda: cubafit.fit(sleepy, CONC, OBSERVED, P0),
        lambda: fit.predict(1, "monte-carlo", samples=2**32, executor=pool),
    ):
        try:
            threading.Timer(0.3, press).start()
            work()
        except KeyboardInterrupt:
            print("stopped", time.process_time() - pressed, flush=True)
    print("usable", fit.predict(1).std)
"""


def test_ctrl_c_stops_every_kind_of_work():
    """The delay is counted in processor time, which a busy machine does not stretch."""
    lines = [line.split() for line in run_python(ENDLESS)[0].splitlines()]
    delays = [float(line[1]) for line in lines if line[0] == "stopped"]
    assert len(delays) == 6 and max(delays) < 1, delays
    assert float(lines[-1][1]) == cubafit.fit(rate, CONC, OBSERVED, P0).predict(1).std


def test_a_forked_child_works_after_its_parent_used_threads():
    run_python("""
        import os, signal
        fit = cubafit.fit(rate, CONC, OBSERVED, P0)
        work = lambda fit, seed: fit.predict(1, "monte-carlo", samples=8192, seed=seed, threads=3)
        expected = work(cubafit.fit(rate, CONC, OBSERVED, P0), 1).std
        work(fit, 0)
        if (child := os.fork()) == 0:
            signal.alarm(60)
            os._exit(0 if work(fit, 1).std == expected else 1)
        assert os.waitpid(child, 0)[1] == 0
    """)


def run_before_any_import(script):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_child_may_first_import_it_after_its_parent_used_openmp():
    out = run_before_any_import("""
        import ctypes, os, signal
        idle = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(idle, None, 3, 0)
        if (child := os.fork()) == 0:
            signal.alarm(60)
            import cubafit
            plan = cubafit.plan(lambda x, a: a * x, [3, 4], [1], sigma=1)
            for threads in (3, 2):
                print(plan.predict(5, "monte-carlo", threads=threads).std, flush=True)
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
    """)
    assert [float(std) for std in out.split()] == pytest.approx([1, 1], rel=0.01)


def test_the_flags_of_glog_are_left_alone():
    """The library is loaded first, so that its flags can be read before cubafit has run."""
    out = run_before_any_import("""
        import ctypes, subprocess, sys
        maps = "import cubafit; print(open('/proc/self/maps').read())"
        loaded = subprocess.check_output([sys.executable, "-c", maps], text=True).split()
        flags = [
            kind.in_dll(ctypes.CDLL(path), f"_ZN3fL{letter}{len(name) + 6}FLAGS_{name}E")
            for path in {word for word in loaded if "/libglog" in word}
            for name, letter, kind in [
                ("minloglevel", "I", ctypes.c_int),
                ("stderrthreshold", "I", ctypes.c_int),
                ("v", "I", ctypes.c_int),
                ("logtostderr", "B", ctypes.c_bool),
            ]
        ]
        before = [flag.value for flag in flags]
        import cubafit
        solver = "ceres" if cubafit.build_info()["ceres"] else "auto"
        fit = cubafit.fit(lambda x, a: x**a, [1, 2, 3], [1.1, 3.9, 9.1], solver=solver)
        fit.predict(2, "sigma-points")
        print(before == [flag.value for flag in flags])
    """)
    assert out == "True\n"


def test_the_interpreter_can_end_while_a_daemon_thread_works():
    run_python("""
        import threading, time
        class Lingers:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        lingers = Lingers()
        fit = cubafit.fit(rate, CONC, OBSERVED, P0)
        options = {"method": "monte-carlo", "samples": 2**32, "threads": 1}
        called = cubafit.fit(lambda c, vm, k: rate(c, float(vm), k), CONC, OBSERVED, P0)
        for work in (fit.predict, called.predict):
            threading.Thread(target=work, args=[1], kwargs=options, daemon=True).start()
        time.sleep(0.1)
    """)


@allow_slow
@both_backends
def test_python_threads_share_a_fit_and_make_their_own(backend):
    def make():
        return cubafit.fit(on(backend, rate), CONC, OBSERVED, P0)

    def work(fit, seed):
        samples = 32 if backend == "python" else 4096
        return fit.refit("monte-carlo", samples=samples, seed=seed % 3).params

    shared = make()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda i: work(shared if i < 8 else make(), i), range(12)))
    assert_array_equal(found, [work(make(), seed) for seed in range(3)] * 4)
