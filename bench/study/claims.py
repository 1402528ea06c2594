"""What the study must find, even in a short run."""

from collections.abc import Iterator, Sequence

import numpy as np

from study import validation
from study.comparison import Outcome, rms

PRINTED = 0.005  # The paper gives three digits.
ROUNDING = 2e-12  # Table 1's model has values near 5,000, where doubles lie 9e-13 apart.
AUTO = 0.01  # The default's rtol.
NEGLIGIBLE = 1e-4  # Of the true variance: far below any error that the study discusses.

# Errors at the true parameters, by an independent implementation in NumPy (see docs/study.md).
RULES = ("linear", "mcnamee-stenger", "lu-darmofal")
INDEPENDENT = {
    "exponential-equidistant": (4.2e-4, 2.0e-4, 1.6e-4),
    "nrtl-factorial": (4.5e-2, 6.7e-4, 1.3e-4),
    "nrtl-equidistant": (7.9e-4, 3.4e-4, 2.4e-5),
}
# They have two digits, and rest on another sampled truth. Those of one case differ by more.
AGREEMENT = 0.2


def missed(outcomes: Sequence[Outcome]) -> list[str]:
    claims = [*_of_table_1(), *(claim for outcome in outcomes for claim in _of_case(outcome))]
    return [text for text, holds in claims if not holds]


def _of_table_1() -> Iterator[tuple[str, bool]]:
    found = validation.statistics(validation.errors("linear", 10))
    yield (
        "Table 1: linearisation has the published errors",
        np.allclose(found, validation.PUBLISHED["linear"], rtol=PRINTED, atol=ROUNDING),
    )
    yield "Table 1: lu-darmofal is exact", validation.errors("lu-darmofal", 10).max() < ROUNDING


def _of_case(outcome: Outcome) -> Iterator[tuple[str, bool]]:
    name, size, errors = outcome.scenario.name, rms(outcome.truth), outcome.at_truth
    yield f"{name}: no refit fails", outcome.refits.n_failed == 0
    yield f"{name}: interpolation adds no error", outcome.interpolation_gap < NEGLIGIBLE * size
    yield f"{name}: auto is within its tolerance", errors["auto"] < AUTO * size
    if known := INDEPENDENT.get(outcome.scenario.case.name):
        for rule, error in zip(RULES, known, strict=True):
            agrees = abs(errors[rule] / error - 1) < AGREEMENT
            yield f"{name}: {rule} is off by about {error:.1e}", agrees
