"""One valve policy, and the paper's Table 1 optimised, against its integrals through scipy.integrate."""

import math

from scipy.integrate import dblquad, quad

from app.methods.valves.model import evaluate
from app.methods.valves.search import search
from benchmarks.harness import Row, best_time, require_agreement
from tests.valves.paper import DAY, TABLE_1, case

CASE, INSPECTIONS, INTERVAL = 7, 20, 0.162
REPEATS = 500


def integrated_cost_rate(
    weak: float, alarm: float, miss: float, induction: float, inspections: int, interval: float
) -> float:
    """The paper's seven scenarios, term by term, with scalar integrands and SciPy's default tolerances.

    The delay's distribution function is used wherever it saves an integral; only downtime needs two.
    """

    def onset_density(age: float) -> float:
        strong = 0.75 * (age / 4) ** 2 * math.exp(-((age / 4) ** 3))
        return weak * 2 * age * math.exp(-age * age) + (1 - weak) * strong

    def onset_survival(age: float) -> float:
        return weak * math.exp(-age * age) + (1 - weak) * math.exp(-((age / 4) ** 3))

    def delay_survival(delay: float) -> float:
        return math.exp(-2 * delay) if delay > 0 else 1.0

    def natural(arrival: int, now: float) -> tuple[float, float, float]:
        """A defect of interval `arrival`: unfailed at `now`, failed since the inspection before, downtime."""
        span, before = ((arrival - 1) * interval, arrival * interval), now - interval
        return (
            quad(lambda age: onset_density(age) * delay_survival(now - age), *span)[0],
            quad(
                lambda age: onset_density(age) * (delay_survival(before - age) - delay_survival(now - age)),
                *span,
            )[0],
            dblquad(
                lambda delay, age: (now - age - delay) * 2 * math.exp(-2 * delay) * onset_density(age),
                *span,
                lambda age: max(before - age, 0.0),
                lambda age: now - age,
            )[0],
        )

    def induced(lag: float) -> tuple[float, float, float]:
        downtime = quad(lambda delay: (lag - delay) * 2 * math.exp(-2 * delay), lag - interval, lag)[0]
        return delay_survival(lag), delay_survival(lag - interval) - delay_survival(lag), downtime

    carry = (1 - alarm) * (1 - induction)
    cost = length = 0.0
    for number in range(1, inspections + 1):
        now, last = number * interval, number == inspections
        sources = [
            (carry ** (arrival - 1) * miss ** (number - arrival), natural(arrival, now))
            for arrival in range(1, number + 1)
        ]
        for earlier in range(1, number):
            chance = onset_survival(earlier * interval) * carry ** (earlier - 1) * induction * (1 - alarm)
            sources.append((chance * miss ** (number - earlier - 1), induced(now - earlier * interval)))
        defective, failed, downtime = (
            sum(weight * fate[part] for weight, fate in sources) for part in range(3)
        )
        good = carry ** (number - 1) * onset_survival(now) * (1 if last else alarm)
        for chance, price in ((good, 1), (defective * (1 if last else 1 - miss), 1.4), (failed, 2)):
            cost += chance * (price + 0.04 * number)
            length += chance * (now + DAY)
        cost += downtime * (3.042 * 20 + 0.5 * 50)
    return cost / length


def measure() -> list[Row]:
    def evaluate_repeatedly() -> list[float]:
        # Each valve is built afresh, so that nothing is carried from one evaluation to the next.
        return [evaluate(case(CASE), INSPECTIONS, INTERVAL).rates.cost for _ in range(REPEATS)]

    def optimise_table() -> list[float]:
        # Finding the best policy also finds the best age replacement and the best pure inspection.
        return [search(case(number + 1)).best().rates.cost for number in range(len(TABLE_1))]

    theirs, their_cost = best_time(
        lambda: integrated_cost_rate(*TABLE_1[CASE - 1][:4], INSPECTIONS, INTERVAL), 7
    )
    ours, our_costs = best_time(evaluate_repeatedly, 7)
    table, optima = best_time(optimise_table, 7)
    require_agreement("Valve cost rate", our_costs[0], their_cost, 1e-8)
    for optimum, (*_, printed) in zip(optima, TABLE_1, strict=True):
        require_agreement("Table 1's best cost rate", optimum, printed, 0.0025)
    against, baseline = "the paper's integrals through scipy.integrate", f"{theirs * 1e3:.0f} ms"
    return [
        Row(
            "One valve policy, M = 20",
            against,
            theirs / (ours / REPEATS),
            f"{ours / REPEATS * 1e6:.0f} µs against {baseline}",
            at_least=100,
        ),
        Row(
            "All 22 cases of the valve paper's Table 1 optimised",
            f"one policy by {against}",
            theirs / table,
            f"{table * 1e3:.0f} ms against {baseline}; the aim is a ratio above 1",
        ),
    ]
