"""The power law word for word: its likelihood, a simulation of it, and the cost of replacing."""

from math import exp, log

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize


def exposure(pipe, shape):
    """For gaps that do not overlap."""
    lost = sum(gap["to_age"] ** shape - gap["from_age"] ** shape for gap in pipe.get("gaps", []))
    return pipe.get("count", 1) * (
        pipe["observed_to"] ** shape - pipe.get("observed_from", 0) ** shape - lost
    )


def log_likelihood(pipes, coefficient, shape):
    total = 0.0
    for pipe in pipes:
        expected = coefficient * exposure(pipe, shape)
        total += pipe.get("breaks", 0) * log(expected) - expected
        total += sum(log(coefficient * shape * age ** (shape - 1)) for age in pipe.get("break_ages", []))
    return total


def maximise(pipes):
    found = minimize(
        lambda logs: -log_likelihood(pipes, *np.exp(logs)),
        [-3.0, 0.0],
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-12, "maxiter": 2000},
    )
    return np.exp(found.x)


def simulate(rng, coefficient, shape, windows, frailty_shape=None):
    pipes = []
    for start, end in windows:
        frailty = rng.gamma(frailty_shape, 1 / frailty_shape) if frailty_shape else 1
        breaks = rng.poisson(frailty * coefficient * (end**shape - start**shape))
        ages = rng.uniform(start**shape, end**shape, breaks) ** (1 / shape)
        pipes.append({"observed_from": start, "observed_to": end, "break_ages": ages.tolist()})
    return pipes


def cost_per_year(coefficient, shape, repair, replacement, rate, age):
    force = log(1 + rate)
    breaks = quad(
        lambda time: coefficient * shape * time ** (shape - 1) * exp(-force * time), 0, age, epsabs=0
    )[0]
    years = quad(lambda time: exp(-force * time), 0, age)[0]
    return (repair * breaks + replacement * exp(-force * age)) / years
