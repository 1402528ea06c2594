"""The arguments of ``band``."""

from typing import Any, NamedTuple

from cubafit import _core
from cubafit._inputs.arrays import choice, number
from cubafit._inputs.noise import Noise, stated_noise
from cubafit._inputs.noise_model import new_trials_at
from cubafit._inputs.options import Options, read_options


class BandRequest(NamedTuple):
    level: float
    kind: str
    method: str
    simultaneous: bool
    new_sigma: Any
    new_trials: Any
    options: Options

    @classmethod
    def read(
        cls,
        level: float,
        /,
        *,
        kind: str = "confidence",
        method: str = "auto",
        simultaneous: bool = False,
        new_sigma: Any = None,
        new_trials: Any = None,
        **options: Any,
    ) -> "BandRequest":
        checked = read_options(method, options, _core.BAND_METHODS)
        choice("kind", kind, _core.BAND_KINDS)
        choice("simultaneous", simultaneous, (True, False))
        chosen = number("level", level), kind, method, bool(simultaneous)
        return cls(*chosen, new_sigma, new_trials, checked)

    def at(self, target: Any, x: Any, noise: Noise) -> "BandRequest":
        """With the noise of new values read for the binding `target`, which is at x."""
        sigma, trials = self.new_sigma, self.new_trials
        if trials is not None or (self.kind == "prediction" and sigma is None):
            trials = new_trials_at(noise.model, x, trials)
        if sigma is not None:
            layout = target.points.n, target.m, noise.outputs if target.derived is None else ()
            sigma = stated_noise(
                sigma, None, *layout, "new_sigma", measures=target.function.outputs
            )
        return self._replace(new_sigma=sigma, new_trials=trials)

    def native(self) -> _core.BandOptions:
        """Once it is `at` its target."""
        wanted = _core.BandOptions()
        wanted.kind, wanted.method, wanted.simultaneous = self.kind, self.method, self.simultaneous
        if self.new_sigma is not None:
            wanted.new_sigma = self.new_sigma.native()
        if self.new_trials is not None:
            wanted.new_trials = self.new_trials
        return wanted
