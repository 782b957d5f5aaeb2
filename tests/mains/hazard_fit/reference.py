"""The model taken literally: pipes are followed from the day they are laid, by thinning."""

import numpy as np

from app.methods.mains.hazard_fit.model import Log


def hazard(truth, since, repairs, relative_length=1.0):
    arms = truth.burn_in_slope * np.maximum(truth.turning_point_years - since, 0)
    arms = arms + truth.wear_out_slope * np.maximum(since - truth.turning_point_years, 0)
    return (
        relative_length**truth.length_exponent * (truth.minimum_rate + arms) + truth.rate_per_repair * repairs
    )


def live(truth, final_ages, lengths, rng):
    """Every break, as its pipe and the pipe's age, sorted."""
    age, last, repairs = np.zeros((3, len(final_ages)))
    pipes, ages = [], []
    while len(alive := np.flatnonzero(age < final_ages)):
        since, state = (age - last)[alive], (repairs[alive], lengths[alive])
        ceiling = np.maximum(hazard(truth, since, *state), hazard(truth, since + 5, *state))
        wait = rng.exponential(1 / ceiling)
        age[alive] += np.minimum(wait, 5)
        accepted = rng.random(len(alive)) * ceiling < hazard(truth, since + wait, *state)
        broke = alive[(wait < 5) & accepted & (age[alive] < final_ages[alive])]
        last[broke] = age[broke]
        repairs[broke] += 1
        pipes.append(broke)
        ages.append(age[broke])
    pipes, ages = np.concatenate(pipes), np.concatenate(ages)
    order = np.lexsort((ages, pipes))
    return pipes[order], ages[order]


def truncated_log(truth, count, rng, *, oldest=80.0, years=20.0, length_spread=0.0):
    """Pipes laid evenly over `oldest` years, of which the log covers only the last `years`."""
    final_ages = rng.uniform(0.01 * oldest, oldest, count)
    lengths = rng.lognormal(0, length_spread, count)
    lengths /= lengths.mean()
    entry_ages = np.maximum(final_ages - years, 0)
    pipes, ages = live(truth, final_ages, lengths, rng)
    seen = ages >= entry_ages[pipes]
    return Log(entry_ages, final_ages - entry_ages, lengths, pipes[seen], (ages - entry_ages[pipes])[seen])


def likelihood_by_simulation(truth, entry_age, watched, times, rng, pasts=200_000):
    """Average, over simulated pasts, the likelihood of one pipe's record given that past."""
    pipes, ages = live(truth, np.full(pasts, entry_age), np.ones(pasts), rng)
    repairs, last = np.bincount(pipes, minlength=pasts), np.zeros(pasts)
    np.maximum.at(last, pipes, ages)
    since, start, likelihood = entry_age - last, 0.0, np.ones(pasts)
    for end in [*times, watched]:
        # The hazard is linear on each side of the turning point, where the trapezium rule is exact.
        final = since + end - start
        turn = np.clip(truth.turning_point_years, since, final)
        rates = [hazard(truth, point, repairs) for point in (since, turn, final)]
        likelihood *= np.exp(-(rates[0] + rates[1]) * (turn - since) / 2)
        likelihood *= np.exp(-(rates[1] + rates[2]) * (final - turn) / 2)
        if end < watched:
            likelihood *= rates[2]
        since, start, repairs = 0.0, end, repairs + 1
    return likelihood.mean()
