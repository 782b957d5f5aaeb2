"""PCR6 for any number of experts, without listing their choices.

A conflicting choice of one hypothesis from each expert returns its product to those hypotheses in
proportion m_i / (m_1 + ... + m_n). There are exponentially many choices, and that denominator ties the
experts together. But 1 / s is the integral of exp(-t s) over t > 0, and exp(-t s) is a product over the
experts. For each t the sum over all choices is therefore one pass forward and one back.
"""

from collections.abc import Callable, Sequence
from math import log

import numpy as np

from app.methods.compiled import kernel
from app.methods.risk.masses import Floats, Masses, Sets

# The trapezoid rule at this step gives 1 / s to about 1 part in 1e14.
_STEP = 0.22
# Two or more masses that sum to less than this have a product too small for a double.
_LEAST_SUM = 1e-162


def nodes(experts: Sequence[Masses]) -> tuple[Floats, Floats]:
    """Points t and weights w for which sum(w exp(-t s)) = 1 / s, for every sum s of one mass an expert."""
    least = max(float(np.exp([expert.logs.min() for expert in experts]).sum()), _LEAST_SUM)
    most = float(np.exp([expert.logs.max() for expert in experts]).sum())
    steps = np.arange(-3.7, log(40 * most / least) + _STEP, _STEP)
    points = np.exp(steps - np.exp(-steps)) / most
    return points, _STEP * points * (1 + np.exp(-steps))


def returned_conflict(experts: Sequence[Masses], levels: int, progress: Callable[[float], None]) -> Floats:
    """The conflict that each set gets back, indexed by the set."""
    sets = np.concatenate([expert.sets for expert in experts])
    masses = np.exp(np.concatenate([expert.logs for expert in experts]))
    starts = np.cumsum([0, *(len(expert.sets) for expert in experts)])
    places = np.full(1 << levels, -1)
    states = _reachable(sets, starts, places)
    forward = np.empty((len(experts), len(states)))
    returned = np.zeros(len(sets))
    points, weights = nodes(experts)
    for done, (point, weight) in enumerate(zip(points, weights, strict=True)):
        tilted = masses * np.exp(-point * masses)
        returned += (weight * masses) * _conflict_through(sets, tilted, starts, states, places, forward)
        progress((done + 1) / len(points))
    return np.bincount(sets, returned, 1 << levels).astype(np.float64)


@kernel()
def _reachable(sets: Sets, starts: Sets, places: Sets) -> Sets:
    """The empty set, the frame, then every intersection on the way. Fills `places` with their positions."""
    states = np.empty(len(places), np.int64)
    states[0], states[1] = 0, len(places) - 1
    places[0], places[-1] = 0, 1
    count = 2
    held = np.array([1])
    last_held_after = np.full(len(places), -1)
    for expert in range(len(starts) - 1):
        for state in held:
            for hypothesis in range(starts[expert], starts[expert + 1]):
                shared = states[state] & sets[hypothesis]
                if places[shared] < 0:
                    states[count], places[shared] = shared, count
                    count += 1
                last_held_after[places[shared]] = expert
        held = np.flatnonzero(last_held_after[:count] == expert)
    return states[:count]


@kernel()
def _conflict_through(
    sets: Sets, masses: Floats, starts: Sets, states: Sets, places: Sets, forward: Floats
) -> Floats:
    """For each expert's hypothesis, the summed products of the conflicting choices that include it."""
    experts = len(starts) - 1
    forward[:] = 0.0
    forward[0, 1] = 1.0
    for expert in range(experts - 1):
        for state in range(len(states)):
            if forward[expert, state] > 0:
                for hypothesis in range(starts[expert], starts[expert + 1]):
                    shared = places[states[state] & sets[hypothesis]]
                    forward[expert + 1, shared] += forward[expert, state] * masses[hypothesis]

    through = np.zeros(len(sets))
    # The summed products of the later experts' choices that leave nothing of each state.
    emptying, earlier = np.zeros(len(states)), np.zeros(len(states))
    emptying[0] = 1.0
    for expert in range(experts - 1, -1, -1):
        for state in range(len(states)):
            total = 0.0
            if forward[expert, state] > 0:
                for hypothesis in range(starts[expert], starts[expert + 1]):
                    onward = masses[hypothesis] * emptying[places[states[state] & sets[hypothesis]]]
                    through[hypothesis] += forward[expert, state] * onward
                    total += onward
            earlier[state] = total
        emptying, earlier = earlier, emptying
    return through
