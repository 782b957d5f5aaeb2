"""The four rules word for word, in exact fractions, by listing every choice of one hypothesis an expert."""

from collections import defaultdict
from fractions import Fraction
from itertools import product
from math import prod


def discounted(expert, frame):
    reliability = Fraction(expert.get("reliability", 1))
    total = sum(Fraction(entry["mass"]) for entry in expert["masses"])
    masses = defaultdict(Fraction, {frozenset(frame): 1 - reliability})
    for entry in expert["masses"]:
        masses[frozenset(entry["levels"])] += reliability * Fraction(entry["mass"]) / total
    return {hypothesis: mass for hypothesis, mass in masses.items() if mass}


def combine(experts, frame, rule):
    combined, conflict = defaultdict(Fraction), Fraction(0)
    for choice in product(*(discounted(expert, frame).items() for expert in experts)):
        hypotheses, masses = zip(*choice, strict=True)
        weight = prod(masses)
        if shared := frozenset.intersection(*hypotheses):
            combined[shared] += weight
            continue
        conflict += weight
        if rule == "yager":
            combined[frozenset(frame)] += weight
        elif rule == "dubois_prade":
            combined[frozenset.union(*hypotheses)] += weight
        elif rule == "pcr6":
            for hypothesis, mass in choice:
                combined[hypothesis] += weight * mass / sum(masses)
    total = sum(combined.values())
    return {hypothesis: mass / total for hypothesis, mass in combined.items()}, conflict


def measures(masses, hypothesis):
    return {
        "mass": masses.get(hypothesis, 0),
        "belief": sum(mass for other, mass in masses.items() if other <= hypothesis),
        "plausibility": sum(mass for other, mass in masses.items() if other & hypothesis),
        "pignistic": sum(mass * len(other & hypothesis) / len(other) for other, mass in masses.items()),
    }
