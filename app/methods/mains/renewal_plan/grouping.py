"""Pipes gathered into projects, which pay for setting up once."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from app.methods.mains.renewal_plan.problem import Flags, Floats, Indices

FORBIDDEN = -1
"""The project of a pipe that may not be renewed."""


def number_projects(groups: Indices, forbidden: Indices) -> Indices:
    """Each pipe's project. A pipe whose group is negative is a project by itself."""
    count = len(groups)
    keys = np.where(groups < 0, groups.max() + 1 + np.arange(count), groups)
    allowed = np.ones(count, bool)
    allowed[forbidden] = False
    project_of = np.full(count, FORBIDDEN)
    project_of[allowed] = np.unique(keys[allowed], return_inverse=True)[1]
    return project_of


def total_by_project(project_of: Indices, by_pipe: Floats) -> Floats:
    return np.bincount(project_of + 1, by_pipe)[1:].astype(np.float64)


def cost_projects(
    project_of: Indices, lengths_m: Floats, per_metre: Floats, per_project: Floats
) -> tuple[Floats, Floats]:
    """The cost of each project, and of each pipe. A project's dearest set-up is shared by length."""
    laying = per_metre * lengths_m
    setting_up = np.zeros(project_of.max() + 2)
    np.maximum.at(setting_up, project_of, per_project)
    shares = lengths_m / np.append(total_by_project(project_of, lengths_m), np.inf)[project_of]
    own_part = np.where(project_of == FORBIDDEN, per_project, setting_up[project_of] * shares)
    return total_by_project(project_of, laying) + setting_up[:-1], laying + own_part


def connected_parts(groups: Indices, first: Indices, second: Indices) -> Indices:
    """Number each group's connected parts, given the pairs that touch. A negative group joins nothing."""
    same = (groups[first] == groups[second]) & (groups[first] >= 0)
    pairs = sparse.coo_array((np.ones(same.sum()), (first[same], second[same])), (len(groups), len(groups)))
    parts: Indices = csgraph.connected_components(pairs, directed=False)[1].astype(np.int64)
    return parts


def cut_groups(
    groups: Indices, lengths_m: Floats, shortest_m: float, longest_m: float, forced: Flags
) -> Indices:
    """Each pipe's project when only its group is known; negative groups stay FORBIDDEN.

    A group that is too long is cut, in the pipes' order, into parts of like length. A part outside the limits
    is left out unless it holds a forced pipe.
    """
    parts, totals = groups.copy(), total_by_project(groups, lengths_m)
    oversize = np.flatnonzero(np.append(totals, 0)[groups] > longest_m)
    parts[oversize[lengths_m[oversize] > longest_m]] = len(totals) + np.arange(
        (lengths_m[oversize] > longest_m).sum()
    )
    oversize = oversize[lengths_m[oversize] <= longest_m]
    remaining = np.bincount(groups[oversize], lengths_m[oversize])
    part, current, held, aim = parts.max(), FORBIDDEN, 0.0, 0.0
    for pipe in oversize[np.argsort(groups[oversize], kind="stable")].tolist():
        group, length = groups[pipe], lengths_m[pipe]
        if group != current or held + length > longest_m or held >= max(aim, shortest_m):
            part, current, held = part + 1, group, 0.0
            aim = remaining[group] / max(np.ceil(remaining[group] / longest_m), 1)
        parts[pipe], held = part, held + length
        remaining[group] -= length
    totals = total_by_project(parts, lengths_m)
    kept = ((totals >= shortest_m) & (totals <= longest_m)) | (
        total_by_project(parts, forced.astype(float)) > 0
    )
    return np.where(np.append(kept, False)[parts], parts, FORBIDDEN)


def one_for_each_group(project_of: Indices, groups: Indices, merit: Floats) -> Flags:
    """By project: whether it stays, when of those that share a group only the one of most `merit` may.

    Infinite merit always stays. A negative group is shared by none.
    """
    pipes = np.flatnonzero((project_of != FORBIDDEN) & (groups >= 0))
    shape = len(merit), max(groups.max() + 1, 1)
    digs = sparse.csr_array((np.ones(len(pipes)), (project_of[pipes], groups[pipes])), shape)
    digs = digs[:, np.flatnonzero(np.bincount(digs.indices, minlength=shape[1]) > 1)]
    rivals, stays = np.flatnonzero(np.diff(digs.indptr)), np.ones(len(merit), bool)
    starts, shared = digs.indptr.tolist(), digs.indices.tolist()
    taken: set[int] = set()
    for project in rivals[np.argsort(-merit[rivals], kind="stable")].tolist():
        wanted = shared[starts[project] : starts[project + 1]]
        if merit[project] == np.inf or taken.isdisjoint(wanted):
            taken.update(wanted)
        else:
            stays[project] = False
    return stays
