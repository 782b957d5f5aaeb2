"""The cheapest age at which to replace a pipe, for ever, when every break gets a minimal repair."""

from dataclasses import dataclass
from math import exp, expm1, log

from scipy.optimize import brentq
from scipy.special import gammainc, gammaln, hyp1f1

from app.methods.breaks.likelihood import PowerLaw

# An optimum outside these ages is reported as such, never as the limit itself.
LEAST_AGE, MOST_AGE = 1e-100, 1e100
_LOG_AGES = (log(LEAST_AGE), log(MOST_AGE))


@dataclass(frozen=True)
class Policy:
    """Ages and costs are logarithms inside, because a shape near 1 puts the optimum very far away."""

    law: PowerLaw
    repair: float
    replacement: float
    force: float
    """The continuous discount rate, at least 0."""

    def log_cost_per_year(self, log_age: float) -> float:
        """The level yearly payment worth as much as all the cycles; undiscounted, their average cost."""
        elapsed = self.force * exp(log_age)
        repairs = log(self.repair) + self._log_breaks(log_age) + _log_mean_discount(self.law.shape, elapsed)
        replacement = log(self.replacement) - elapsed
        cycle = max(repairs, replacement) + log(1 + exp(-abs(repairs - replacement)))
        return cycle - log_age - log(_annuity(elapsed))

    def best_log_age(self) -> float | None:
        """None when the break rate does not rise. Infinite when the optimum lies outside the ages above."""
        if self.law.shape <= 1:
            return None
        if self._pressure(_LOG_AGES[0]) > 0:
            return float("-inf")
        if self._pressure(_LOG_AGES[1]) < 0:
            return float("inf")
        return float(brentq(self._pressure, *_LOG_AGES, xtol=1e-13, maxiter=500))

    def ages_within(self, fraction: float, best_log_age: float) -> tuple[float, float | None]:
        """The ages that cost at most this fraction more than the best. None: no later age costs more."""
        ceiling = self.log_cost_per_year(best_log_age) + log(1 + fraction)

        def excess(log_age: float) -> float:
            return min(self.log_cost_per_year(log_age) - ceiling, 1e3)

        def edge(log_end: float) -> float | None:
            if excess(log_end) <= 0:
                return None
            return exp(brentq(excess, best_log_age, log_end, maxiter=500))

        return edge(_LOG_AGES[0]) or 0.0, edge(_LOG_AGES[1])

    def _log_breaks(self, log_age: float) -> float:
        return self.law.log_coefficient + self.law.shape * log_age

    def _pressure(self, log_age: float) -> float:
        """Has the sign of the cost's slope, and rises with age, so the optimum is unique."""
        shape, elapsed = self.law.shape, self.force * exp(log_age)
        annuity = _annuity(elapsed)
        # shape * annuity - mean discount, split so that a shape near 1 does not cancel it away.
        surplus = (shape - 1) * annuity + max(annuity - exp(_log_mean_discount(shape, elapsed)), 0.0)
        return self._log_breaks(log_age) + log(surplus) + log(self.repair) - log(self.replacement)


def _annuity(elapsed: float) -> float:
    """The mean discount factor over a cycle."""
    return -expm1(-elapsed) / elapsed if elapsed else 1.0


def _log_mean_discount(shape: float, elapsed: float) -> float:
    """Of the mean discount factor at a break, in a cycle over which the factor falls to exp(-elapsed)."""
    if elapsed < shape + 1:
        return log(hyp1f1(1, shape + 1, elapsed)) - elapsed
    return float(gammaln(shape + 1) + log(gammainc(shape, elapsed)) - shape * log(elapsed))
