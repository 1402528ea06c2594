"""A progress bar for long work: on a terminal or in a notebook, and otherwise silent."""

import sys
import time
from typing import Any

_DELAY = 0.5  # seconds; shorter work shows nothing, and does not pay for importing tqdm


def _is_notebook() -> bool:
    return "ipykernel" in sys.modules


def _is_watched() -> bool:
    try:
        return _is_notebook() or bool(sys.stderr.isatty())
    except (AttributeError, ValueError, OSError):  # it is None, a bare writer, or closed
        return False


class Progress:
    """`wanted` is True or False, or None to decide by where the output goes."""

    def __init__(self, wanted: bool | None, noun: str = "refits") -> None:
        self._wanted, self._noun = wanted, noun
        self._start = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._bar is None:
            return
        if failure is None:  # the last report came a little before the end
            self._bar.n = self._bar.total or self._bar.n
        self._bar.close()

    def __call__(self, done: int, total: int) -> None:
        if self._wanted is None and time.monotonic() - self._start > _DELAY:
            self._wanted = _is_watched()
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(done - self._bar.n)
        elif self._wanted and total:
            self._open(done, total)

    def finish(self, count: int) -> None:
        """A bar that was asked for also shows for work that ended before its first report."""
        if self._wanted and self._bar is None and count:
            self._open(count, count)

    def _open(self, done: int, total: int) -> None:
        if not hasattr(sys.stderr, "write") or getattr(sys.stderr, "closed", False):
            return
        # In text, for a widget is an empty stub wherever it is not installed, saved or exported.
        # A notebook cannot take back a line, so there the full bar stays.
        from tqdm import tqdm

        style = {"unit": "", "unit_scale": total > 9999, "leave": _is_notebook(), "miniters": 0}
        self._bar = tqdm(desc=self._noun, initial=done, total=total, **style)
