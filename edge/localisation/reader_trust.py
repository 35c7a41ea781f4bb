"""Notices a reader that strays from its curve, which would make the pose sure of itself and wrong."""

from edge.localisation.curve import Floats, read_model
from schemas.config.localisation import LocalisationConfig

_TRIAL_FACTOR = 2.0
_DISTRUST_FACTOR = 3.0
"""More than the trial's, since a wrong curve errs the same way each time and does not average out."""
_MOST_LOG_ODDS = 8.0


class ReaderTrust:
    def __init__(self, config: LocalisationConfig) -> None:
        self._trusting = config
        noise_m = config.distance_noise_m
        self._wary = config.model_copy(update={"distance_noise_m": _DISTRUST_FACTOR * noise_m})
        self._as_configured = read_model(config.curve, noise_m)
        self._noisier = read_model(config.curve, _TRIAL_FACTOR * noise_m)
        self._log_odds = -_MOST_LOG_ODDS / 2
        """That the reader is noisier than configured. Capped, so that old reads are soon outweighed."""
        self._is_wary = False

    @property
    def config(self) -> LocalisationConfig:
        """With the noise to expect now."""
        return self._wary if self._is_wary else self._trusting

    def note(self, levels: list[int | None], distances_m: Floats) -> None:
        column = distances_m[:, None]
        gains = self._noisier.log_likelihoods(levels, column) - self._as_configured.log_likelihoods(
            levels, column
        )
        self._log_odds = min(max(self._log_odds + float(gains.sum()), -_MOST_LOG_ODDS), _MOST_LOG_ODDS)
        self._is_wary = self._log_odds > (-_MOST_LOG_ODDS if self._is_wary else 0)
