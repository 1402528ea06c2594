"""How often a fit with no starting values finds the right minimum. Run `python -m start`."""

from .cases import case

__all__ = ["case"]
