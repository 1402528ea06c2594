"""Tables as the readers of pandas, polars, Arrow and astropy make them."""

import io
import re
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose
from pyarrow import csv

import cubafit

TEXT = """\
dose,signal,sd,lot,run,trials,share
1,2.1,0.1,A,1,20,0.1
2,3.9,0.2,A,1,20,0.25
,9,0.1,A,1,20,0.9
3,6.2,0.1,A,1,40,0.3
1,2.9,0.1,B,2,20,0.1
4,,0.1,B,2,,0.9
2,6.1,0.2,B,2,20,0.15
3,9.1,0.1,B,2,40,0.3
"""
DOSE, SD = np.array([1, 2, 3.0]), np.array([0.1, 0.2, 0.1])
SIGNAL = np.array([[2.1, 3.9, 6.2], [2.9, 6.1, 9.1]])
SLOPES = SIGNAL @ (DOSE / SD**2) / (DOSE @ (DOSE / SD**2))


def by_pandas(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def by_arrow(text):
    return csv.read_csv(io.BytesIO(text.encode()))


def encoded(text):
    table = by_arrow(text)
    return pa.table({name: table[name].dictionary_encode() for name in table.column_names})


READERS = {
    "pandas": by_pandas,
    "converted": lambda text: by_pandas(text).convert_dtypes(),
    "categories": lambda text: by_pandas(text).astype("category"),
    "nullable categories": lambda text: by_pandas(text).convert_dtypes().astype("category"),
    "objects": lambda text: by_pandas(text).astype(object),
    "polars": lambda text: pl.read_csv(io.StringIO(text)),
    "Arrow": by_arrow,
    "Arrow categories": encoded,
    "astropy": lambda text: Table.read(text, format="ascii.csv"),
}
if not pd.__version__.startswith("1."):
    READERS |= {b: partial(by_pandas, dtype_backend=b) for b in ("numpy_nullable", "pyarrow")}
each_reader = pytest.mark.parametrize("read", READERS.values(), ids=READERS)


def slope(dose, b):
    return b * dose


def by_name(x, b):
    return b * x["dose"]


@each_reader
@pytest.mark.parametrize("label", ["lot", "run"])
def test_columns_in_every_role(read, label):
    table = read(TEXT)
    y = table["signal"]
    options = {"sigma": table["sd"], "absolute_sigma": False, "nan_policy": "omit"}
    joint = cubafit.fit(by_name, table, y, per={"b": label}, **options)
    assert_allclose(joint.params, SLOPES)
    assert joint.names == (("b[A]", "b[B]") if label == "lot" else ("b[1]", "b[2]"))
    for model, x, by in ((by_name, table, label), (slope, table["dose"], table[label])):
        fits = cubafit.fit_many(model, x, y, by=by, **options)
        assert_allclose(fits.params[:, 0], SLOPES)
        assert [str(found) for found in fits.labels] == [name[2] for name in joint.names]


@each_reader
def test_trials(read):
    table = read(TEXT)
    for trials in ("trials", table["trials"]):
        noise = cubafit.noise.Binomial(trials)
        options = {"noise": noise, "nan_policy": "omit", "absolute_sigma": False}
        fit = cubafit.fit(lambda x, p: p + 0 * x["dose"], table, table["share"], [0.5], **options)
        assert fit.params == pytest.approx(36 / 160)


@each_reader
@pytest.mark.parametrize(
    ("cell", "cure"),
    [
        ("1,5", "decimal=','"),
        ("1,500", "what the comma means"),
        ("<0.01", "a limit"),
        ("n.d.", "na_values"),
        ("1 200", "thousands"),
        ("12 %", "strip the sign or unit"),
        ("(1-2j)", "complex numbers"),
        ("−2", "minus sign"),
        ("01.02.2024", "parse_dates"),
        ("0:05:00", "to_timedelta"),
    ],
)
def test_text_names_its_column_its_first_bad_value_and_the_cure(read, cell, cure):
    table = read(f'dose,good\n1,2\n2,4\n"{cell}",6\n4,8\n')
    where = f"text at index 2: '{re.escape(cell)}'"
    with pytest.raises(cubafit.InputError, match=rf"x\['dose'\] holds {where}.*{cure}"):
        cubafit.fit(by_name, table, table["good"])
    column = "" if isinstance(table, pa.Table) else ", in the column 'dose'"  # Arrow's have no name
    for role in ("x", "y", "sigma"):
        given = {"x": table["good"], "y": table["good"], role: table["dose"]}
        with pytest.raises(cubafit.InputError, match=f"{role} holds {where}{column}.*{cure}"):
            cubafit.fit(slope, **given)
    with pytest.raises(cubafit.InputError, match=f"y holds {where}, in the column 'dose'"):
        cubafit.fit_many(slope, table["good"], table)


@pytest.mark.parametrize(
    "model",
    [
        lambda x, b: b * x["dose"].astype(float),
        lambda x, b: b * np.log(x.dose),
        lambda x, b: np.where(x["dose"] > 1, b, 0),
        slope,
    ],
)
def test_however_the_model_needs_numbers(model):
    table = pd.DataFrame({"dose": ["1", "2,5", "3"], "lot": "A"})
    with pytest.raises(cubafit.InputError, match=r"x\['dose'\] holds text at index 1: '2,5'"):
        cubafit.fit_many(model, table, [1, 2, 3], by="lot")


def test_a_stray_space_in_a_label_gets_a_warning():
    table = by_pandas(TEXT.replace("3,9.1,0.1,B", "3,9.1,0.1,B ")).dropna()
    with pytest.warns(cubafit.CubafitWarning, match="labels 'B' and 'B ', which count as two"):
        cubafit.fit(by_name, table, table["signal"], per={"b": "lot"})


@pytest.mark.filterwarnings("ignore:Determining the column names")
def test_a_lazy_table_is_to_be_collected():
    with pytest.raises(cubafit.InputError, match=r"LazyFrame holds no data yet; pass its collect"):
        cubafit.fit(lambda x, a: a * x["dose"], pl.LazyFrame({"dose": [1, 2, 3]}), [1, 2, 4])
