import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def _draws_and_closes():
    """Text that matplotlib cannot read fails only when it is drawn."""
    pyplot.switch_backend("Agg")
    yield
    try:
        for number in pyplot.get_fignums():
            pyplot.figure(number).draw_without_rendering()
    finally:
        pyplot.close("all")
