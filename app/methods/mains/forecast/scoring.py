"""How well a ranking found the breaks that followed."""

from dataclasses import dataclass

import numpy as np

from app.methods.mains.forecast.history import Floats, Indices, sum_by


@dataclass(frozen=True)
class CaptureCurve:
    """Share of breaks against share of length, worst pipes first."""

    length_share: Floats
    break_share: Floats
    area: float
    area_standard_error: float
    """From the chance in which pipes broke."""

    def at(self, length_shares: Floats) -> Floats:
        return np.interp(length_shares, self.length_share, self.break_share)


def capture_curve(priority: Floats, length_m: Floats, breaks: Indices) -> CaptureCurve:
    """Pipes of equal priority form one straight piece, so they share their breaks by length."""
    tier = np.unique(-priority, return_inverse=True)[1] + 1
    length, found = np.cumsum(sum_by(tier, length_m)), np.cumsum(sum_by(tier, breaks.astype(float)))
    length /= length[-1]
    # The area is the mean, over the breaks, of the share of length that is ranked below them.
    below = 1 - (length[tier - 1] + length[tier]) / 2
    area = float(breaks @ below / found[-1])
    error = float(np.linalg.norm(breaks * (below - area)) / found[-1])
    return CaptureCurve(length, found / found[-1], area, error)
