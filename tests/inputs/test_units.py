"""Quantities are converted to the units of the fit, or refused."""

import pickle
import subprocess
import sys

import numpy as np
import pint
import pytest
from astropy import table, time, units
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose

import cubafit

REGISTRY = pint.get_application_registry()
T = np.arange(1.0, 9)
Y = 2 + 0.5 * T + np.array([1, -1, 2, 0, -2, 1, -1, 0]) / 20
LINE = np.polyfit(T, Y, 1)[::-1]
ANGLES = np.arange(0.0, 180, 12)
RADIANS = np.radians(ANGLES)
NOISE = np.random.default_rng(0).normal(0, 1e-3, 15)


@pytest.fixture(params=["astropy", "pint"])
def q(request):
    """Makes a quantity."""
    if request.param == "pint":
        return lambda numbers, unit: REGISTRY.Quantity(np.asarray(numbers, float)[()], unit)
    return lambda numbers, unit: numbers * units.Unit(unit.replace("degC", "deg_C"))


def line(t, a, b):
    return a + b * t


def by_name(x, a, b):
    return line(x["t"], a, b)


def value(fit, x):
    return fit.predict(x, "linear").value


def test_later_points_are_converted(q):
    fit = pickle.loads(pickle.dumps(cubafit.fit(line, q(T, "s"), q(Y, "V"))))
    assert_allclose(fit.params, LINE)
    assert fit.backend == "traced" and "t is in s" in fit.summary()
    for later in (q([500, 6e4], "ms"), [q(500, "ms"), q(1, "min")], [0.5, 60], np.array([0.5, 60])):
        assert_allclose(value(fit, later), line(np.array([0.5, 60]), *LINE))
    design = fit.next_experiments(q([1000, 4000, 9000], "ms"), 2, criterion="D")
    assert_allclose(design.x[-1], 9)


def test_lists_rows_and_columns(q):
    mixed = [q(1, "s"), *(q(1000 * t, "ms") for t in T[1:])]
    assert_allclose(cubafit.fit(line, mixed, [q(y, "V") for y in Y]).params, LINE)
    named = cubafit.fit(by_name, {"t": q(T, "s"), "unread": q(T, "m")}, Y)
    for later in ({"t": q(500, "ms"), "unread": q(1, "kg")}, q(500, "ms")):
        assert value(named, later) == pytest.approx(line(0.5, *LINE))
    rows = cubafit.fit(lambda x, a, b: a * x[1] + b * x[0], (q(T, "s"), q(np.ones(8), "m")), Y)
    assert value(rows, [q(500, "ms"), q(100, "cm")]) == pytest.approx(line(0.5, *LINE))
    assert rows.invert(5, given={1: q(100, "cm")}).value == pytest.approx((5 - LINE[0]) / LINE[1])


def test_temperatures_have_an_offset_but_their_noise_has_none(q):
    fit = cubafit.fit(line, q(T, "degC"), q(Y, "degC"), sigma=q(70, "mK"))
    assert value(fit, q(275.15, "K")) == pytest.approx(line(2, *LINE))
    assert fit.sigma == pytest.approx(0.07)
    assert fit.invert(q(278.15, "K")).value == pytest.approx((5 - LINE[0]) / LINE[1])
    kelvin = cubafit.fit(line, T, q(Y, "K"), sigma=q(0.07, "degC"))
    assert kelvin.sigma == pytest.approx(0.07)


def test_noise_is_converted(q):
    known = {"absolute_sigma": True}
    plain = cubafit.fit(line, T, Y, sigma=0.07)
    for sigma in (q(70, "mV"), q(np.full(8, 70), "mV"), q(4900 * np.eye(8), "mV**2"), 0.07):
        fit = cubafit.fit(line, T, q(Y, "V"), sigma=sigma, **known)
        assert_allclose(fit.covariance, plain.covariance)
    wide = plain.band(3, kind="prediction", new_sigma=0.2).upper
    assert fit.band(3, kind="prediction", new_sigma=q(200, "mV")).upper == pytest.approx(wide)
    plan = cubafit.plan(line, T, LINE, sigma=q(0.07, "V"))
    assert plan.band(3, kind="prediction", new_sigma=q(200, "mV")).upper == pytest.approx(wide)
    relative = cubafit.fit(line, T, q(Y, "V"), noise="proportional", sigma=q(2, "percent"))
    assert relative.noise.level == pytest.approx(0.02)


def test_each_output_has_its_unit(q):
    def both(t, a, b):
        return line(t, a, b), line(t, a, b)

    y, sigma = {"u": q(Y, "V"), "i": q(Y, "A")}, {"i": q(80, "mA"), "u": q(70, "mV")}
    fit = cubafit.fit(both, T, y, sigma=sigma, absolute_sigma=True)
    assert_allclose(fit.sigma, [0.07, 0.08])
    assert fit.invert(q(5000, "mA"), output="i").value == pytest.approx((5 - LINE[0]) / LINE[1])


def test_invert(q):
    fit, plain = cubafit.fit(line, q(T, "s"), q(Y, "V")), cubafit.fit(line, T, Y)
    found = fit.invert(q([4000, 5000], "mV"), within=(q(2e3, "ms"), q(1, "min")))
    assert_allclose([*found], [*plain.invert([4, 5], within=(2, 60))])


def test_many_sets_and_groups(q):
    y, sigma = [q(Y, "V"), q(1000 * Y, "mV")], q([[70], [80]], "mV")
    fits = cubafit.fit_many(line, q(T, "s"), y, sigma=sigma, absolute_sigma=True)
    assert_allclose(fits.sigma, [0.07, 0.08])
    assert_allclose(fits.predict(q(500, "ms"), "linear").value, [line(0.5, *LINE)] * 2)
    x, y = {"t": q(np.tile(T, 2), "s"), "lot": ["A"] * 8 + ["B"] * 8}, q(np.tile(Y, 2), "V")
    for model in (line, by_name):
        fits = cubafit.fit_many(model, x, y, by="lot", sigma=q(70, "mV"))
        assert_allclose(fits.predict(q(500, "ms"), "linear").value, [line(0.5, *LINE)] * 2)
        joint = cubafit.fit(model, x, y, per={"a": "lot"})
        assert value(joint, {"t": q(500, "ms"), "lot": "B"}) == pytest.approx(line(0.5, *LINE))


def test_refusals(q):
    fit = cubafit.fit(line, q(T, "s"), q(Y, "V"))
    refused = {
        "x is in m, which cannot be converted to s": lambda: fit.predict(q(1, "m")),
        "mixes quantities with plain numbers": lambda: fit.predict([q(1, "ms"), 2]),
        "holds durations": lambda: fit.predict(np.timedelta64(1, "s")),
        "sigma is in A": lambda: cubafit.fit(line, T, q(Y, "V"), sigma=q(1, "A")),
        "or a ratio": lambda: cubafit.fit(line, T, q(Y, "V"), sigma=q(1, "V"), noise="lognormal"),
        r"fixed\['a'\] is in mV.*If that is V, it is 2": lambda: cubafit.fit(
            line, q(T, "s"), q(Y, "V"), fixed={"a": q(2000, "mV")}
        ),
    }
    for message, call in refused.items():
        with pytest.raises(cubafit.InputError, match=message):
            call()


def test_parameters(q):
    def wave(t, a, w):
        return a * np.sin(w * t)

    x, y = q(T, "s"), q(wave(T, 2, 7.0), "V")  # w = 7 − 2π fits as well
    fit = cubafit.fit(wave, x, y, [q(1900, "mV"), q(0.00701, "1/ms")], search=False)
    assert_allclose(fit.params, [2, 7])
    held = cubafit.fit(
        line, x, q(Y, "V"), fixed={"a": q(2, "V")}, bounds={"b": (q(0, "V/s"), None)}
    )
    assert_allclose(held.params, [2, T @ (Y - 2) / (T @ T)])


@pytest.mark.parametrize(
    "model",
    [
        lambda x, a, c: a * np.cos(x) ** 2 + c,
        lambda x, a, c: a * np.cos(np.asarray(x) + np.pi) ** 2 + c,
        lambda x, a, c: a * np.cos(np.radians(x)) ** 2 + c,
        lambda x, a, c: a * np.cos(x * np.pi / 180) ** 2 + c,
    ],
)
def test_degrees_reach_a_model_as_it_means_them(q, model):
    fit = cubafit.fit(model, q(ANGLES, "deg"), 3 * np.cos(RADIANS) ** 2 + 1 + NOISE, [0, 0])
    assert_allclose(fit.params, [3, 1], atol=0.01)
    for sixty in (q(60, "deg"), q(np.pi / 3, "rad"), 60):
        assert value(fit, sixty) == pytest.approx(1.75, abs=0.01)
    assert fit.invert(1.75, within=(0, 90)).value == pytest.approx(60, abs=0.1)
    design = fit.next_experiments(q(ANGLES, "deg"), 2)
    assert_allclose(design.x, ANGLES[design.indices])


def test_a_peak_stays_in_degrees(q):
    def peak(x, a, centre, width):
        return a * np.exp(-(((x - centre) / width) ** 2))

    fit = cubafit.fit(peak, q(ANGLES, "deg"), peak(ANGLES, 2, 80, 30) + NOISE, [1, 70, 20])
    assert_allclose(fit.params, [2, 80, 30], rtol=0.01)


def test_what_cannot_be_told_gets_a_warning(q):
    with pytest.warns(cubafit.CubafitWarning, match="is in deg.* as if they were radians"):
        cubafit.plan(lambda x, a, b: a * np.cos(x) + b * x, q(ANGLES, "deg"), [1, 1], sigma=1)
    with pytest.warns(cubafit.CubafitWarning, match="is in %.* other values"):
        cubafit.plan(lambda x, a: a * x * (1 - x), q(T, "percent"), [1], sigma=1)
    assert not cubafit.plan(lambda x, a: a * x, q(T, "percent"), [1], sigma=1).warnings


def test_a_model_that_is_written_for_quantities_gets_them(q):
    def converts(t, a, b):
        return line(t.m_as("s") if isinstance(t, pint.Quantity) else t.to_value("s"), a, b)

    fit = cubafit.fit(converts, q(1000 * T, "ms"), Y)
    assert_allclose(fit.params, LINE)
    assert value(fit, q(1, "min")) == pytest.approx(line(60, *LINE))


def test_columns_of_unlike_units_meet_as_quantities(q):
    x = {"near": q(T / 2, "m"), "far": q(50 * T, "cm")}
    fit = cubafit.fit(lambda x, b: b * np.exp(x["near"] / x["far"]), x, Y, [1])
    assert fit.params == pytest.approx(Y.mean() / np.e)


def test_a_result_is_converted_to_the_unit_of_y(q):
    with pytest.warns(cubafit.SlowModelWarning):
        fit = cubafit.fit(lambda t, a, b: q(line(t, a, b), "mV"), T, q(Y, "V"), [1, 1])
    assert_allclose(fit.params, 1000 * LINE, rtol=1e-6)


def test_a_compiled_model_gets_kelvin(q):
    model, share = cubafit.models.NRTL(), np.linspace(0.1, 0.9, 5)
    given, meant = (q(100 * share, "percent"), q(np.full(5, 50), "degC")), (share, [323.15] * 5)
    plans = [cubafit.plan(model, x, [100, 200], sigma=0.1) for x in (given, meant)]
    assert_allclose(plans[0].covariance, plans[1].covariance)
    x = {"share": given[0], "t": given[1], "run": [0] * 5}
    joint = cubafit.plan(model, x, [100, 200], sigma=0.1, per={"b12": "run"})
    assert_allclose(joint.covariance, plans[1].covariance)
    assert_allclose(model(given, 100, 200), model(meant, 100, 200))


def test_logarithmic_units():
    fit = cubafit.fit(line, T * units.dex(units.Hz), Y * units.ABmag, sigma=70 * units.mmag)
    assert value(fit, 1 * units.kHz) == pytest.approx(line(3, *LINE))
    assert fit.sigma == pytest.approx(0.07)
    power, step = REGISTRY.Quantity(Y, "dBm"), REGISTRY.Quantity(0.07, "dB")
    assert cubafit.fit(line, T, power, sigma=step).sigma == pytest.approx(0.07)
    with pytest.raises(cubafit.InputError, match="sigma is in Jy"):
        cubafit.fit(line, T, Y * units.ABmag, sigma=1 * units.Jy)


@pytest.mark.parametrize("kind", [table.Table, table.QTable])
def test_astropy_tables(kind):
    data = kind({"t": [*T, 9] * units.s, "band": np.array([b"g"] * 9)})
    data["y"] = table.MaskedColumn([*Y, 99], mask=[False] * 8 + [True], unit="V")
    fit = cubafit.fit(lambda x, a, b: by_name(x, a, b) * (x["band"] == "g"), data, data["y"])
    assert_allclose(fit.params, LINE)
    later = kind({"t": [500] * units.ms, "band": ["g"]})
    for x in (later, later[0]):
        assert value(fit, x) == pytest.approx(line(0.5, *LINE))
    assert_allclose(cubafit.fit(line, data["t"], data["y",], sigma=70 * units.mV).params, LINE)
    assert_allclose(cubafit.fit_many(line, data["t"], data["y",]).params, [LINE])


def test_masked_quantities_and_times():
    x = Masked([*T, 0] * units.s, mask=[False] * 8 + [True])
    assert_allclose(cubafit.fit(line, x, [*Y, 99]).params, LINE)
    fit = cubafit.fit(line, time.Time(60000 + T, format="mjd"), Y)
    assert value(fit, time.Time(60003, format="mjd")) == pytest.approx(line(3, *LINE))
    assert value(fit, time.TimeDelta(48 * units.h)) == pytest.approx(line(3, *LINE))


def test_no_library_of_units_is_imported():
    code = (
        "import sys, cubafit; cubafit.fit(lambda x, a: a * x, [1, 2], [2, 4.1]).predict([3]);"
        "print([name for name in ('astropy', 'pint', 'pandas') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_unit_with_nothing_to_convert_it_to_is_dropped_with_a_warning(q):
    plain = cubafit.fit(line, T, Y)
    with pytest.warns(cubafit.CubafitWarning, match="x is in ms, but the model's x has no unit"):
        assert plain.predict(q(1, "ms")).value == plain.predict(1).value
    with pytest.warns(cubafit.CubafitWarning, match="y is in mV, but the fit's y has no unit"):
        assert plain.invert(q(5, "mV")).value == plain.invert(5).value
    with pytest.warns(cubafit.CubafitWarning, match="sigma is in mV, but y has no unit"):
        assert cubafit.fit(line, T, Y, sigma=q(plain.sigma, "mV")).sigma == plain.sigma
    with pytest.warns(cubafit.CubafitWarning, match=r"fixed\['a'\] is in V"):
        assert cubafit.fit(line, T, Y, fixed={"a": q(LINE[0], "V")}).params[0] == LINE[0]


@pytest.mark.parametrize(("fitted", "later"), [("Hz", "rpm"), ("rpm", "Hz"), ("Hz", "rad/s")])
def test_turns_are_not_taken_for_radians(fitted, later):
    """To pint, 60 rpm are 6.28 Hz."""
    fit = cubafit.fit(line, REGISTRY.Quantity(T, fitted), Y)
    with pytest.raises(cubafit.InputError, match="may count turns or radians"):
        fit.predict(REGISTRY.Quantity(60.0, later))


def test_speeds_of_rotation_convert_among_themselves_but_start_no_frequency():
    fit = cubafit.fit(line, REGISTRY.Quantity(T, "rpm"), Y)
    assert_allclose(fit.predict(REGISTRY.Quantity(6.0, "deg/s")).value, line(1, *LINE))
    with pytest.warns(cubafit.CubafitWarning, match="p0 is in rpm"):
        cubafit.fit(line, REGISTRY.Quantity(T, "s"), Y, [1, REGISTRY.Quantity(60.0, "rpm")])


def test_a_mix_of_libraries_is_named():
    same = cubafit.fit(line, T * units.s, Y).predict(REGISTRY.Quantity(1.0, "s"))
    assert_allclose(same.value, line(1, *LINE))
    with pytest.raises(cubafit.InputError, match=r"unit of pint, but .* one of astropy"):
        cubafit.fit(line, T * units.s, Y).predict(REGISTRY.Quantity(1.0, "ms"))


def test_many_fits_and_designs_print_their_units(q):
    assert "Units: t is in s; y is in V" in repr(cubafit.fit_many(line, q(T, "s"), q([Y, Y], "V")))
    assert "x (s)" in repr(cubafit.fit(line, q(T, "s"), Y).next_experiments(q(T, "ms")))
