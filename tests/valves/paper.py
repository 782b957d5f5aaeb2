"""The case study of Alberti, Cavalcante, Scarf and Silva (2018), and the variations in its Table 1."""

from dataclasses import replace

from app.methods.valves.laws import Family, Law
from app.methods.valves.model import ByState, Valve

DAY = 1 / 365

# Share of weak items, false positives, false negatives, defect induction; then the printed best cost rate.
TABLE_1 = [
    (0.10, 0.05, 0.3, 0.05, 1.856),
    (0.15, 0.05, 0.3, 0.05, 2.070),
    (0.20, 0.05, 0.3, 0.05, 2.134),
    (0.05, 0.05, 0.3, 0.05, 1.561),
    (0.00, 0.05, 0.3, 0.05, 1.072),
    (0.10, 0.05, 0.3, 0.10, 1.856),
    (0.10, 0.05, 0.3, 0.03, 1.644),
    (0.10, 0.05, 0.3, 0.01, 1.253),
    (0.10, 0.05, 0.3, 0.00, 1.051),
    (0.10, 0.10, 0.3, 0.05, 1.856),
    (0.10, 0.00, 0.3, 0.05, 1.856),
    (0.10, 0.05, 0.5, 0.05, 1.856),
    (0.10, 0.05, 0.1, 0.05, 1.856),
    (0.10, 0.05, 0.0, 0.05, 1.805),
    (0.10, 0.01, 0.1, 0.05, 1.749),
    (0.10, 0.00, 0.0, 0.05, 1.656),
    (0.10, 0.00, 1.0, 0.05, 1.856),
    (0.10, 0.00, 1.0, 0.10, 1.856),
    (0.10, 0.00, 1.0, 0.01, 1.687),
    (0.10, 0.00, 1.0, 0.00, 1.309),
    (0.10, 0.00, 0.0, 0.00, 0.818),
    (0.00, 0.00, 0.0, 0.00, 0.749),
]


def weibull(scale, shape, weight=1.0):
    return Law(Family.WEIBULL, scale, shape, weight)


def lognormal(median, sigma, weight=1.0):
    return Law(Family.LOGNORMAL, median, sigma, weight)


def gamma(scale, shape, weight=1.0):
    return Law(Family.GAMMA, scale, shape, weight)


def case(number, **changes):
    weak, false_positive, false_negative, induction, _ = TABLE_1[number - 1]
    laws = weibull(1, 2, weak), weibull(4, 3, 1 - weak)
    valve = Valve(
        time_to_defect=tuple(law for law in laws if law.weight),
        delay=(weibull(0.5, 1),),
        false_positive=false_positive,
        false_negative=false_negative,
        defect_induction=induction,
        inspection_cost=0.04,
        replacement_cost=ByState(1, 1.4, 2),
        replacement_years=ByState(DAY, DAY, DAY),
        unmet_cost_rate=3.042 * 20 + 0.5 * 50,
        working_loss_rate=(3.042 * 1 + 0.5 * 2) * 25_000,
        failed_loss_rate=(3.042 * 2 + 0.5 * 4) * 50_000,
        maintenance_loss_rate=50_000 / DAY,
    )
    return replace(valve, **changes)


def random_law(rng, weight=1.0, extreme=1.0):
    """With `extreme` at 1, shapes span all that the service accepts."""
    centre, family = 10 ** rng.uniform(-1.5, 1), rng.integers(3)
    if family == 0:
        return weibull(centre, 10 ** (extreme * rng.uniform(-1, 2.7)), weight)
    if family == 1:
        return lognormal(centre, 10 ** (extreme * rng.uniform(-2.7, 0.6)), weight)
    shape = 10 ** (extreme * rng.uniform(-1, 4))
    return gamma(centre / shape, shape, weight)
