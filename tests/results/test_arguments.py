"""Each argument reaches the computation, and each doubt the result, by every way in."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cubafit
from toolbox import CONC, OBSERVED, P0, allow_slow, line, on, rate

X = np.array([0.0, 1, 2, 3])
NOISE = np.array([0.1, -0.1, -0.1, 0.1])  # orthogonal to every line, so it is the residual


def proportional(x, a):
    return a * x


def two_slopes(x, a, b):
    return a * x, b * x


@pytest.fixture
def slope():
    """An estimate of 2 with a standard error of 1."""
    return cubafit.plan(proportional, [3, 4], [2], sigma=5)


class TestOptions:
    def test_a_band_indexes_as_lower_and_upper(self, slope):
        band = slope.band(1, 0.8, method="linear")
        assert_allclose([band[0], band[1]], stats.norm.interval(0.8, 2))

    def test_the_seed_of_a_percentile_band(self, slope):
        first, again, other = (
            slope.band(1, method="percentile", samples=1024, seed=seed).upper for seed in (0, 0, 1)
        )
        assert first == again != other

    def test_the_covariance_is_from_the_same_samples(self, slope):
        prediction = slope.predict([1], "monte-carlo", samples=256, seed=3)
        assert_allclose(prediction.covariance(), [prediction.variance], rtol=1e-12)

    def test_none_is_the_default(self, slope):
        assert slope.predict(1, rtol=None, seed=None, threads=None).std == pytest.approx(1)

    def test_a_truth_value_is_no_count(self, slope):
        with pytest.raises(cubafit.InputError, match="threads is True"):
            slope.predict(1, threads=True)

    def test_a_word_is_no_truth_value(self, slope):
        with pytest.raises(cubafit.InputError, match="simultaneous is 'no'"):
            slope.band([1, 2], simultaneous="no")

    def test_a_quantity_has_no_new_observation(self, slope):
        with pytest.raises(cubafit.InputError, match="new_sigma"):
            slope.band(lambda a: a, kind="prediction")


class TestSignatures:
    def test_a_flag_with_a_default_is_no_parameter(self):
        assert cubafit.fit(lambda x, a, flip=False: a * x, X, X + NOISE).names == ("a",)

    def test_a_quantity_of_parameters_that_go_by_keyword(self):
        plan = cubafit.plan(lambda x, a, *, b: a + b * x, X, [1, 2], sigma=1)
        found = plan.propagate(lambda a, *, b: 3 * b)
        assert_allclose([found.value, found.std], [6, 3 / np.sqrt(5)], rtol=1e-6)

    def test_the_number_of_outputs_may_not_change(self):
        plan = cubafit.plan(lambda x, a: [a * x] * (2 if x.max() < 9 else 3), X, [1], sigma=1)
        with pytest.raises(cubafit.InputError, match="3 outputs at x, but 2"):
            plan.predict([10, 11, 12, 13])


class TestData:
    def test_a_value_that_is_masked_in_one_output_is_not_fitted(self):
        noise = np.array([1, 1, -0.5, 0])  # orthogonal to X, with or without the last point
        y = np.ma.masked_greater([X * [1, 1, 1, 1e6] + noise, 2 * X + noise], 100)
        assert_allclose(cubafit.fit(two_slopes, X, y, sigma=1).params, [1, 2])

    def test_series_with_unrelated_labels_are_paired_in_silence(self):
        fit = cubafit.fit(line, pd.Series(X), pd.Series(X + NOISE, index=list("abcd")))
        assert fit.warnings == ()

    def test_a_frame_of_sigma_has_a_row_for_each_point(self):
        sigma = pd.DataFrame({"a": 1 + X, "b": 9 - X})
        assert_allclose(cubafit.plan(two_slopes, X, [1, 1], sigma=sigma).sigma, [1 + X, 9 - X])


@allow_slow
class TestChangedModel:
    @pytest.mark.parametrize(
        "use",
        [
            lambda fit, _: fit.propagate(lambda vm, k: k),
            lambda fit, _: fit.next_experiments([0.1, 1]),
            lambda _, earlier: earlier.covariance(),
        ],
        ids=["propagate", "next_experiments", "covariance"],
    )
    def test_it_is_refused(self, use):
        gain = [1.0]
        model = on("python", lambda c, vm, k: gain[0] * rate(c, vm, k))
        fit = cubafit.fit(model, CONC, OBSERVED, P0)
        earlier = fit.predict([0.1, 1])
        gain[0] = 2.0
        with pytest.raises(cubafit.InputError, match="no longer gives its fitted values"):
            use(fit, earlier)

    def test_a_record_that_holds_only_near_the_start_is_dropped(self):
        def model(x, a):
            return a * x * (2 if isinstance(a, float) and a > 50 else 1)

        fit = cubafit.fit(model, X, 400 * X + NOISE, [1])
        assert (fit.backend, fit.params[0]) == ("python", pytest.approx(200))


def test_an_unpickled_covariance_is_the_callers_to_change(slope):
    found = pickle.loads(pickle.dumps(slope.propagate(lambda a: math.fsum([a]))))
    found.covariance()[:] = 0
    assert_allclose(found.covariance(), [[1]], rtol=1e-4)


class TestFurtherNoise:
    """With a pattern, only noise that is plausible on the wrong scale alone draws a warning."""

    @staticmethod
    def fit(level):
        """The residuals have a standard deviation of √0.02, which is `level` times the pattern."""
        pattern = np.sqrt(0.02) / level
        return cubafit.fit(line, X, X + NOISE, sigma=pattern, absolute_sigma=False)

    def test_next_experiments_warn_of_the_wrong_scale(self):
        fit = self.fit(10)
        with pytest.warns(cubafit.CubafitWarning, match="looks like fit.sigma"):
            fit.next_experiments(X, sigma=fit.sigma)

    @pytest.mark.parametrize(("level", "factor"), [(1.5, 1), (10, 7)], ids=["near", "neither"])
    def test_no_warning(self, level, factor):
        fit = self.fit(level)
        assert fit.band(1, kind="prediction", new_sigma=factor * fit.sigma).warnings == ()


class TestDesigns:
    def test_next_experiments_for_one_point(self):
        fit = cubafit.fit(proportional, [1, 2], [2, 2], sigma=1)
        assert fit.next_experiments([1, 2], at=30).value == pytest.approx(30**2 / (1 + 4 + 4))

    def test_next_experiments_with_their_own_output_covariance(self):
        fit = cubafit.fit(two_slopes, [1], [[1], [2]], sigma=1)
        found = fit.next_experiments([1], output_covariance=np.diag([1 / 3, 1 / 8]))
        assert_allclose(found.plan.stderr, [1 / 2, 1 / 3])

    @pytest.mark.parametrize("name", ["existing_sigma", "bounds", "fixed"])
    def test_next_experiments_refuse_what_the_fit_has_settled(self, name):
        given = {"existing_sigma": 1, "bounds": (-9, 9), "fixed": {"slope": 1}}
        with pytest.raises(cubafit.InputError, match=f"takes {name} from the fit"):
            cubafit.fit(line, X, X + NOISE).next_experiments(X, **{name: given[name]})

    def test_next_experiments_warn_of_coupling(self):
        fit = cubafit.fit(lambda x, a, b: a + b * (x - x.mean()), X, X + NOISE)
        with pytest.warns(cubafit.AccuracyWarning, match="couples"):
            fit.next_experiments([5, 9])

    def test_a_slow_model_is_warned_of(self):
        with pytest.warns(cubafit.SlowModelWarning):
            cubafit.optimal_design(on("python", line), [1, 1], X, 2, sigma=1)

    def test_a_design_keeps_its_warning(self):
        with pytest.warns(cubafit.AccuracyWarning, match="left out") as caught:
            found = cubafit.optimal_design(lambda x, a: a * np.log(x), [1], X, 1, sigma=1)
        assert found.warnings == (str(caught[0].message),)
