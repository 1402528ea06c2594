"""Methods and their options."""

from collections.abc import Iterable, Mapping
from typing import Any

from cubafit._errors import InputError
from cubafit._inputs.arrays import choice, number, whole_number

_OWN_OPTIONS = {
    "auto": ("rtol", "seed", "max_refits"),
    "linear": (),
    "sigma-points": ("kappa",),
    "mcnamee-stenger": (),
    "lu-darmofal": (),
    "monte-carlo": ("samples", "seed"),
    "reduced": (),
    "percentile": ("samples", "seed"),
    "profile": (),
}
BAND_METHODS = tuple(_OWN_OPTIONS)
METHODS = BAND_METHODS[:-2]
EXECUTION = ("threads", "progress", "executor")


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
    options: Mapping[str, Any],
    methods: tuple[str, ...] = METHODS,
    common: tuple[str, ...] = EXECUTION,
) -> dict[str, Any]:
    """The numeric options, as the extension takes them. It checks their ranges."""
    choice("method", method, methods)
    refuse_unknown(f"method {method!r}", options, _OWN_OPTIONS[method] + common)
    choice("progress", options.get("progress"), (None, True, False))
    checked: dict[str, Any] = {}
    for name, value in options.items():
        if value is None or name in ("progress", "executor"):
            continue
        if name in ("kappa", "rtol"):
            checked[name] = number(name, value)
        elif name == "threads":
            checked[name] = whole_number(name, value, 1, 1024)
        else:
            checked[name] = whole_number(name, value, 0 if name == "seed" else 1)
    return checked
