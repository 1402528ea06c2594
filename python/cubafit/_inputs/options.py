"""Methods and their options."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import choice, number, whole_number

Native = TypeVar("Native", bound=_core.Options)


class Options(NamedTuple):
    """The extension checks the ranges of the `numbers`."""

    numbers: dict[str, Any]
    progress: bool | None = None
    executor: Any = None

    def fill(self, native: Native) -> Native:
        for name, value in self.numbers.items():
            setattr(native, name, value)
        return native


def refuse_unknown(
    where: str,
    given: Iterable[str],
    valid: tuple[str, ...],
    advice: Mapping[str, str] | None = None,
) -> None:
    for name in given:
        if name not in valid:
            hint = f": {advice[name]}" if advice and name in advice else ""
            raise InputError(
                f"{where} has no option {name!r}{hint}; the valid ones are {', '.join(valid)}"
            )


def read_options(
    method: str,
    given: Mapping[str, Any],
    methods: Mapping[str, tuple[str, ...]] = _core.METHODS,
    common: tuple[str, ...] = ("threads", "progress", "executor"),
) -> Options:
    choice("method", method, tuple(methods))
    refuse_unknown(f"method {method!r}", given, methods[method] + common)
    choice("progress", given.get("progress"), (None, True, False))
    numbers: dict[str, Any] = {}
    for name, value in given.items():
        if value is None or name in ("progress", "executor"):
            continue
        if name in ("kappa", "rtol"):
            numbers[name] = number(name, value)
        elif name == "threads":
            numbers[name] = whole_number(name, value, 1, _core.MAX_THREADS)
        else:
            numbers[name] = whole_number(name, value, 0 if name == "seed" else 1)
    return Options(numbers, given.get("progress"), given.get("executor"))
