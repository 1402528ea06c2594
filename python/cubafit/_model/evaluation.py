"""What `integrate` and `root` need to know of the call of the model that they are in."""

from contextvars import ContextVar
from typing import TYPE_CHECKING

from cubafit._errors import InputError
from cubafit._inputs.points import Points

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

_MOST_PADDING = 4


class Ambiguous(InputError):
    """An array may have an entry for each point or for each state. One more point will tell."""

    def __str__(self) -> str:
        return (
            f"an array of {self.args[0]} may have an entry for each of as many states or points; "
            "write array[:, None] for the former, or array[None] for the latter"
        )


class BeforeStart(InputError):
    """No parameter can mend it, so it is no reason to call the model back."""


class Evaluation:
    """Within one, an equation that has no solution gives NaN, and leaves its complaint here."""

    __slots__ = ("_token", "complaint", "points", "recorder", "tolerance")

    def __init__(
        self, points: Points | None, tolerance: float, recorder: "Recorder | None" = None
    ) -> None:
        """With `points`, the caller can add one."""
        self.points, self.tolerance, self.recorder = points, tolerance, recorder
        self.complaint = ""

    @property
    def n(self) -> int | None:
        return None if self.points is None else self.points.n

    def __enter__(self) -> "Evaluation":
        self._token = CURRENT.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        CURRENT.reset(self._token)


CURRENT: ContextVar[Evaluation | None] = ContextVar("cubafit", default=None)


def require_other_count(size: int) -> None:
    """Than that of the points, where cubafit chooses those."""
    if (now := CURRENT.get()) and now.n == size > 1:
        raise Ambiguous(size)


def may_pad(points: Points | None, error: Ambiguous) -> bool:
    """An array that keeps growing with the points would be ambiguous for ever."""
    return points is not None and error.args == (points.n,) and points.padding < _MOST_PADDING
