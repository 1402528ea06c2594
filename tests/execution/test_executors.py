"""An executor changes where refits run, and no bit of the result."""

import multiprocessing
import os
import threading
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.integrate import solve_ivp

import cubafit
from problems.cases import CASES
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, on, rate

pytestmark = [allow_slow, pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")]
AT = np.array([0.05, 0.9])


def called_back():
    """A closure, so that it is sent by value."""
    return lambda c, vm, k: float(vm) * c / (k + c)


def runaway_plan():
    case = CASES["exponential-factorial"]
    return cubafit.plan(cubafit.models.Exponential(), case.x, case.params, sigma=case.sigma)


PROBLEMS = {
    "traced": (lambda: cubafit.fit(lambda c, v, k: rate(c, v, k), CONC, OBSERVED, P0), 3000),
    "bounded": (lambda: cubafit.fit(rate, CONC, OBSERVED, P0, bounds=(0, 215)), 3000),
    "compiled": (runaway_plan, 3000),
    "python": (lambda: cubafit.fit(called_back(), CONC, OBSERVED, P0), 50),
}


class Counting:
    def __init__(self, executor):
        self.executor, self.tasks = executor, 0

    def submit(self, *task):
        self.tasks += 1
        return self.executor.submit(*task)


def outcome(name, **where):
    make, samples = PROBLEMS[name]
    fit = make()
    found = [fit.predict(AT, "monte-carlo", samples=samples, **where), fit.predict(AT, **where)]
    refits = fit.refit("sigma-points", **where)
    return (
        [np.r_[p.mean, p.variance, p.skewness, p.n_refits].tobytes() for p in found],
        [p.warnings for p in found],
        refits.params.tobytes(),
        refits.status.tolist(),
        fit.band(AT, method="reduced", **where).upper.tobytes(),
    )


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("name", PROBLEMS)
def test_threads(name):
    with ThreadPoolExecutor(3) as pool:
        assert outcome(name, executor=pool) == outcome(name)


def test_an_adaptive_solver_gives_the_same_bits_elsewhere():
    def model(t, k, start):
        return solve_ivp(lambda _, y: -k * y**2, (0, t[-1]), [start], t_eval=t).y[0]

    def refits(**where):
        fit = cubafit.fit(model, [1, 2, 3, 4], [1.02, 0.65, 0.51, 0.39])
        return fit.refit("sigma-points", **where).params

    with ThreadPoolExecutor(1) as pool:
        assert_array_equal(refits(executor=pool), refits())


@pytest.mark.parametrize("name", PROBLEMS)
def test_processes(name, processes):
    counting = Counting(processes)
    assert outcome(name, executor=counting) == outcome(name)
    assert counting.tasks > 4


@pytest.mark.parametrize("name", ["traced", "python"])
def test_dask(name, client):
    assert outcome(name, executor=client) == outcome(name)


def test_dask_survives_the_loss_of_a_worker(client, tmp_path):
    parent, grave = os.getpid(), tmp_path / "grave"

    def fatal_once(c, vm, k):
        if os.getpid() != parent and k > 0.07 and not grave.exists():
            grave.touch()
            os._exit(1)
        return float(vm) * c / (k + c)

    there, here = (
        cubafit.fit(fatal_once, CONC, OBSERVED, P0).refit("monte-carlo", samples=64, **where)
        for where in ({"executor": client}, {})
    )
    assert grave.exists()
    assert_array_equal(there.params, here.params)


def test_a_models_exception_comes_back_from_another_process(processes):
    def fragile(c, vm, k):
        return float(vm) * c / (k + c) + 0 / int(k < 0.07)

    fit = cubafit.fit(fragile, CONC, OBSERVED, [200, 0.05])
    with pytest.warns(cubafit.RefitWarning, match="ZeroDivisionError"):
        fit.refit("monte-carlo", samples=16, executor=processes)


def test_a_model_that_differs_in_the_worker_is_refused(processes):
    parent = os.getpid()
    fit = cubafit.fit(
        lambda c, vm, k: float(vm) * c / (k + c) + (os.getpid() != parent), CONC, OBSERVED, P0
    )
    with pytest.raises(cubafit.InputError, match="other values in this process"):
        fit.predict(AT, executor=processes)


def test_a_model_that_cannot_travel_is_refused(processes):
    lock = threading.Lock()
    fit = cubafit.fit(on("python", lambda c, vm, k: lock and rate(c, vm, k)), CONC, OBSERVED, P0)
    with pytest.raises(cubafit.InputError, match="cannot be sent"):
        fit.predict(AT, executor=processes)


def heading(vm, k):
    """An angle whose wrap is within its interval."""
    return np.arctan2(k - 0.06, -vm / 2000)


def profiles(backend, **where):
    fit = cubafit.fit(on(backend, rate), CONC, OBSERVED, P0)
    bands = (
        fit.band(AT, method="profile", **where),
        fit.band(AT, kind="prediction", method="profile", **where),
        fit.band(lambda vm, k: heading(vm, k), method="profile", **where),
    )
    return [(np.r_[band.lower, band.upper].tobytes(), band.n_refits) for band in bands]


@both_backends
def test_profiles_are_spread_and_give_the_same_bits(backend, processes, client):
    here, counting = profiles(backend), Counting(processes)
    with ThreadPoolExecutor(2) as threads:
        for executor in (threads, counting, client):
            assert profiles(backend, executor=executor) == here
    assert counting.tasks == 2 * (2 * len(AT) + 1)  # one for each limit


def test_a_quantity_that_cannot_travel_is_profiled_here(processes):
    lock, counting = threading.Lock(), Counting(processes)
    fit = cubafit.fit(rate, CONC, OBSERVED, P0)
    there, here = (
        fit.band(lambda vm, k: lock and float(vm) / k, method="profile", **where)
        for where in ({"executor": counting}, {})
    )
    assert (there.lower, there.upper, counting.tasks) == (here.lower, here.upper, 0)


@pytest.mark.parametrize("workers", [2, 40, 100])
def test_every_worker_gets_a_task(workers):
    class AtOnce(ThreadPoolExecutor):
        tasks = 0

        def submit(self, work, *arguments):
            self.tasks += 1
            done = Future()
            done.set_result(work(*arguments))
            return done

    fit = cubafit.fit(rate, CONC, OBSERVED, P0)
    for_profiles, for_refits = AtOnce(workers), AtOnce(workers)
    fit.band(np.linspace(0.1, 1, 100), method="profile", executor=for_profiles)
    fit.predict(1, "monte-carlo", samples=2**17, executor=for_refits)  # one round of tasks
    assert workers <= for_profiles.tasks <= 32 + 4 * workers
    assert workers <= for_refits.tasks <= 32 + 4 * workers


@pytest.mark.parametrize("method", ["monte-carlo", "profile"])
def test_a_pool_that_is_shut_down_ends_the_wait(method):
    class Closing(ThreadPoolExecutor):
        """Its one worker is held until the pool has been shut down."""

        def submit(self, *task):
            queued.set()
            return super().submit(*task)

    queued, released, raised = threading.Event(), threading.Event(), []
    pool, fit = Closing(1), cubafit.fit(rate, CONC, OBSERVED, P0)
    ThreadPoolExecutor.submit(pool, released.wait)

    def ask():
        try:
            fit.band(AT, method=method, executor=pool)
        except (CancelledError, RuntimeError) as error:  # the latter if it was still submitting
            raised.append(error)

    asker = threading.Thread(target=ask, daemon=True)
    asker.start()
    queued.wait(30)
    asker.join(0.2)
    pool.shutdown(wait=False, cancel_futures=True)
    released.set()
    asker.join(30)
    assert raised
