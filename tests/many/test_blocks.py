"""How the work is cut and where it runs changes no bit, and memory stays flat."""

import multiprocessing
import os
import signal
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import numpy as np
import pytest

import cubafit
from problems.many import CURVE_START, DOSES, PIXELS, SPOT_START, curves, logistic, spot, spots
from toolbox import allow_slow, run_python, start_python

pytestmark = [allow_slow, pytest.mark.filterwarnings("ignore:.* of .* data sets")]


def outcome(layout, **where):
    y = curves(700 if layout != "python" else 9)[0]
    y[5], y[7, 2] = 50, np.nan
    if layout == "long":
        sets, places = np.nonzero(np.random.default_rng(0).random(y.shape) < 0.95)
        x, y, where = DOSES[places], y[sets, places], where | {"by": sets}
        fits = cubafit.fit_many(logistic, x, y, nan_policy="omit", **where)
        del where["by"]
    elif layout == "python":

        def model(x, a, b, c, d):
            return logistic(x, float(a), b, c, d)

        fits = cubafit.fit_many(model, DOSES, y, CURVE_START, **where)
    else:
        fits = cubafit.fit_many(logistic, DOSES, y, **where)
    method = "linear" if layout == "python" else "auto"
    band, moments = fits.band(0.5, method=method, **where), fits.predict(0.5, "linear", **where)
    arrays = fits.params, fits.stderr, fits.rss, band.lower, moments.variance
    return [a.tobytes() for a in arrays], list(fits.status), fits.warnings, band.warnings


@pytest.fixture(scope="module")
def client():
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as made:
        yield made


@pytest.mark.parametrize("layout", ["shared", "long", "python"])
def test_threads_and_executors_change_no_bit(layout, client):
    expected = outcome(layout, threads=1)
    assert outcome(layout, threads=3) == expected
    with ThreadPoolExecutor(2) as pool:
        assert outcome(layout, executor=pool) == expected
    assert outcome(layout, executor=client) == expected


class Killing:
    """Ends a worker in the middle of the job."""

    def __init__(self, executor, kill):
        self.executor, self.kill, self.tasks, self._max_workers = executor, kill, 0, 2

    def submit(self, task):
        self.tasks += 1
        if self.tasks == 9:
            self.kill()
        return self.executor.submit(task)


def test_a_lost_worker_changes_no_bit(client):
    y = spots(4000)[0]
    expected = cubafit.fit_many(spot, PIXELS, y, SPOT_START).params.tobytes()
    victim = next(iter(client.run(os.getpid).values()))
    killing = Killing(client.get_executor(pure=False), lambda: os.kill(victim, signal.SIGKILL))
    assert (
        cubafit.fit_many(spot, PIXELS, y, SPOT_START, executor=killing).params.tobytes() == expected
    )
    assert killing.tasks > 9

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        killing = Killing(pool, lambda: pool.submit(os._exit, 1).exception())
        with pytest.warns(cubafit.CubafitWarning, match="lost a worker"):
            fits = cubafit.fit_many(spot, PIXELS, y, SPOT_START, executor=killing)
    assert fits.params.tobytes() == expected


def test_a_memory_map_is_never_copied_whole(tmp_path):
    y = np.lib.format.open_memmap(tmp_path / "y.npy", "w+", np.float32, (200_000, 25))
    y[:] = np.tile(spots(1000)[0], (200, 1))
    tracemalloc.start()
    fits = cubafit.fit_many(spot, PIXELS, y, SPOT_START)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - 13 * 8 * len(y) < y.nbytes
    assert fits.params[:1000].tobytes() == fits.params[-1000:].tobytes()


SLOW = """
    y = OBSERVED + np.random.default_rng(0).normal(0, 9, (2_000_000, 12))
    print("ready", flush=True)
    try:
        cubafit.fit_many(rate, CONC, y, P0, loss="huber")
    except KeyboardInterrupt:
        print("stopped")
"""


def test_ctrl_c_stops_it():
    with start_python(SLOW) as child:
        assert child.stdout.readline() == "ready\n"
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=60)[0] == "stopped\n"
        finally:
            child.kill()


def test_the_progress_bar_counts_data_sets():
    script = "cubafit.fit_many(rate, CONC, [OBSERVED] * 50, P0, progress=True)"
    assert "data sets" in run_python(script)[1]
