"""Models for the tests: the published one, and seeded random ones."""

import numpy as np

from app.analyses.pipe_cost.request import PipeModelInput, published_example
from app.methods.discounting import ConstantRate, NoDiscount, Vasicek
from app.methods.pipe_cost.model import Duration, Group, Hazard, Service, Start

PUBLISHED = PipeModelInput.model_validate(published_example()).to_model()
INSTANT = Duration("fixed", 0.0)
STEPS = 2048


def random_model(seed):
    """A group, a horizon and a discount, with lives from months to decades. Set times lie on a lattice."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    horizon = float(2 ** rng.integers(0, 8))
    step = horizon / STEPS
    age = step * int(between(80, 1500))

    def service(cost):
        family = ("exponential", "lognormal", "gamma", "fixed")[rng.integers(4)]
        days = 365 * step * int(between(0.5 if family == "fixed" else 6, 150))
        return Service(
            cost, cost * rng.random() / (1 + days), Duration(family, days, days * between(0.3, 2.5))
        )

    rate = between(0.2, 4) / age
    shape = [rate / age * between(0.2, 8), rate / age * between(0.2, 8), age * between(0.05, 0.6), rate]
    hazard = Hazard(*(value * (rng.random() > 0.15) for value in shape), between(0.02, 0.8) / age)
    present_age = step * int(rng.uniform(0, 1.5) * age / step)
    start = Start(present_age, 2, present_age * rng.random()) if rng.random() < 0.5 else Start()
    scale = min(2 / horizon, 0.1)
    discount = (
        NoDiscount(),
        ConstantRate(scale * rng.uniform(-1, 3)),
        Vasicek(scale * rng.uniform(-1, 3), scale * rng.uniform(-1, 3), between(0.01, 5), scale / 20),
    )[rng.integers(3)]
    never = age > horizon / 4 and rng.random() < 0.4
    group = Group("random", 3, hazard, service(1), service(between(1, 8)), None if never else age, start)
    return group, horizon, discount
