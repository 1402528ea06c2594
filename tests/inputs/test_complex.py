"""A complex y counts as two outputs. The model is linear, so least squares gives the answers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
from toolbox import allow_slow

W = np.linspace(0.5, 4, 8)
BASIS = np.array([1 / (1 + 1j * W), 1j * W])
Z = [3, 0.5] @ BASIS + np.random.default_rng(2).normal(0, 0.05, (8, 2)) @ [1, 1j]
SIGMA = 0.05 * np.linspace(0.7, 1.4, 8)


def circuit(w, r, inductance):
    return r / (1 + 1j * w) + 1j * w * inductance


def solved(sigma=1 + 1j, kept=slice(None)):
    """The estimate, and its covariance for known noise."""
    sigma = np.broadcast_to(sigma, 8)[kept]
    weights = 1 / np.r_[sigma.real, sigma.imag]
    design = np.hstack([BASIS[:, kept].real, BASIS[:, kept].imag]).T * weights[:, None]
    covariance = np.linalg.inv(design.T @ design)
    return covariance @ design.T @ (np.r_[Z[kept].real, Z[kept].imag] * weights), covariance


@pytest.mark.parametrize(
    "y", [Z, list(Z), Z[:, None], pd.Series(Z), pd.DataFrame({"z": Z}), [Z.real, Z.imag]]
)
def test_every_form_of_y(y):
    fit = pickle.loads(pickle.dumps(cubafit.fit(circuit, W, y)))
    assert_allclose(fit.params, solved()[0], rtol=1e-6)
    assert fit.dof == 14 and fit.residuals.shape == (2, 8)
    at = circuit(2.0, *fit.params)
    assert_allclose(fit.predict(2.0, "linear").value, [at.real, at.imag])


@allow_slow
def test_a_model_for_one_point_or_for_the_parts():
    def parts(w, r, inductance):
        return circuit(w, r, inductance).real, circuit(w, r, inductance).imag

    def pointwise(w, r, inductance):
        return circuit(complex(w), r, inductance)

    for model in (parts, pointwise):
        assert_allclose(cubafit.fit(model, W, Z, [1, 1]).params, solved()[0], rtol=1e-6)
        plan = cubafit.plan(model, W, [3, 0.5], sigma=1)
        assert_allclose(plan.covariance, solved()[1], rtol=1e-5)


def test_several_complex_outputs():
    def both(w, r, inductance):
        return circuit(w, r, inductance), 2j * circuit(w, r, inductance)

    y = pd.DataFrame({"a": Z, "b": 2j * Z})
    fit = cubafit.fit(both, W, y, sigma={"b": 0.1, "a": 0.05}, absolute_sigma=True)
    assert_allclose(fit.covariance, solved(0.05 + 0.05j)[1] / 2, rtol=1e-5)
    z = circuit(W, *fit.params)
    assert_allclose(fit.predict(W, "linear").value, [z.real, z.imag, -2 * z.imag, 2 * z.real])


@pytest.mark.parametrize(
    ("sigma", "meant"),
    [
        (0.05, 0.05 + 0.05j),
        (0.04 + 0.06j, 0.04 + 0.06j),
        ([0.04, 0.06], 0.04 + 0.06j),
        (SIGMA, SIGMA * (1 + 1j)),
        (pd.Series(SIGMA), SIGMA * (1 + 1j)),
        (SIGMA + 0.05j, SIGMA + 0.05j),
        ([SIGMA, np.full(8, 0.05)], SIGMA + 0.05j),
    ],
)
def test_sigma(sigma, meant):
    params, covariance = solved(meant)
    known = {} if np.isscalar(sigma) else {"absolute_sigma": True}
    fit = cubafit.fit(circuit, W, Z, sigma=sigma, **known)
    assert_allclose(fit.params, params, rtol=1e-6)
    plans = (
        cubafit.plan(circuit, W, params, **n) for n in ({"sigma": sigma}, {"noise": fit.noise})
    )
    for result in (fit, *plans):
        assert_allclose(result.covariance, covariance, rtol=1e-5)


@pytest.mark.parametrize("policy", ["omit", "omit-values"])
def test_a_gap_in_either_part_is_one_in_both(policy):
    z = Z.copy()
    z[[0, 7]] = np.nan, complex(1, np.nan)
    masked = np.ma.array(Z, mask=np.isnan(z))
    for y, options in ((z, {"nan_policy": policy}), (masked, {})):
        fit = cubafit.fit(circuit, W, y, **options)
        assert_allclose(fit.params, solved(kept=slice(1, 7))[0], rtol=1e-6)
        assert fit.n_omitted == 2


def test_many_sets_and_groups():
    params, known = solved(SIGMA * (1 + 1j))[0], {"absolute_sigma": False}
    for y in ([Z, 2 * Z], pd.DataFrame({"a": Z, "b": 2 * Z})):
        for sigma in (SIGMA, np.array([SIGMA, 3 * SIGMA])):
            fits = cubafit.fit_many(circuit, W, y, [1, 1], sigma=sigma, **known)
            assert_allclose(fits.params, [params, 2 * params], rtol=1e-6)
    x, y = {"w": np.tile(W, 2), "cell": np.repeat(["a", "b"], 8)}, np.r_[Z, 2 * Z]
    fits = cubafit.fit_many(circuit, x, y, [1, 1], by="cell", sigma=np.tile(SIGMA, 2), **known)
    assert_allclose(fits.params, [params, 2 * params], rtol=1e-6)
    assert fits.predict([1, 2, 3], "linear").value.shape == (2, 2, 3)
    joint = cubafit.fit(circuit, x, np.r_[Z, Z], [1, 1], per={"r": "cell"})
    assert_allclose(joint.params, solved()[0][[0, 0, 1]], rtol=1e-6)


def test_what_follows_a_fit():
    fit = cubafit.fit(circuit, W, Z, sigma=0.05)
    r, inductance = fit.params
    found = fit.propagate(lambda r, inductance: r + 2j * inductance, "linear")
    assert_allclose([found.value, found.std], np.array([fit.params, fit.stderr]) * [1, 2], 1e-5)
    assert fit.invert(r / 5, output="real").value == pytest.approx(2)
    band = fit.band([1, 2, 3], kind="prediction", method="linear", new_sigma=[1, 2, 3])
    assert_allclose(band.upper - band.value, [[1.96, 3.92, 5.88]] * 2, rtol=1e-3)
    options = {"criterion": "D", "method": "linear"}
    best = cubafit.optimal_design(circuit, [r, inductance], W, 2, sigma=0.05, **options)
    assert_array_equal(best.x, [0.5, 4])  # where each term is largest


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": Z.real}, "result holds complex values, but y is real"),
        ({"model": lambda w, a, b: a + b * w}, "y holds complex values, but the model's result"),
        ({"y": [Z, Z.real]}, "both real and complex outputs"),
        ({"x": 1j * W}, "x holds complex values"),
        ({"y": [Z.real, Z.imag], "sigma": 1 + 1j}, "sigma holds complex values"),
        ({"x": W[:2], "y": Z[:2], "sigma": [1, 2]}, "two points or for the two parts"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(cubafit.InputError, match=message):
        cubafit.fit(**{"model": circuit, "x": W, "y": Z, "p0": [1, 1], **changes})
