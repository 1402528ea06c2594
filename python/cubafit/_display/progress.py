"""A progress bar for long work: on a terminal or in a notebook, and otherwise silent."""

import sys
import time
from typing import Any

_DELAY = 0.5  # seconds; shorter work shows nothing, and does not pay for importing tqdm


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """`wanted` is True or False, or None to decide by where the output goes."""

    def __init__(self, wanted: bool | None, noun: str = "refits") -> None:
        self._wanted, self._noun = wanted, noun
        self._start = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        if self._wanted:
            self._open()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, done: int, total: int) -> None:
        if self._wanted is None and time.monotonic() - self._start > _DELAY:
            self._wanted = _is_watched()
            if self._wanted:
                self._open()
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(done - self._bar.n)

    def _open(self) -> None:
        from tqdm.auto import tqdm

        self._bar = tqdm(desc=self._noun, unit="", unit_scale=True, leave=False)
