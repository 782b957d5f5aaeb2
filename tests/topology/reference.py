"""Shut-offs by flooding the network again for each one. It shares no code with the product."""

from collections import defaultdict


def flood(edges, starts, removed=()):
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    wet = set(starts) - set(removed)
    waiting = list(wet)
    while waiting:
        for other in neighbours[waiting.pop()]:
            if other not in wet and other not in removed:
                wet.add(other)
                waiting.append(other)
    return wet


class Flooded:
    """Things that `joined` makes into segments, between `valves`. `loads` and `sources` name things."""

    def __init__(self, things, joined, valves, loads, sources):
        self.segment = {}
        for thing in things:
            if thing not in self.segment:
                members = frozenset(flood(joined, [thing]))
                self.segment |= dict.fromkeys(members, members)
        self.count = len(set(self.segment.values()))
        self.edges, self.loads, self.sources = [*joined, *valves], loads, sources or things
        self.wet = flood(self.edges, self.sources)
        self.never_supplied = sum(load for thing, load in loads if thing not in self.wet)

    def dried(self, *things):
        removed = set().union(*(self.segment[thing] for thing in things))
        return self.wet - flood(self.edges, self.sources, removed)

    def loss(self, *things):
        dried = self.dried(*things)
        return sum(load for thing, load in self.loads if thing in dried)
