"""The door to all plots. Only the modules behind it need matplotlib."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plots need matplotlib: install it, or cubafit's extra 'plot'") from error

from cubafit._display.fit_plot import plot_fit
from cubafit._display.grid_plot import plot_fits
from cubafit._display.parameter_plot import plot_parameters
from cubafit._display.spread_plot import plot_design, plot_spread

__all__ = ["plot_design", "plot_fit", "plot_fits", "plot_parameters", "plot_spread"]
