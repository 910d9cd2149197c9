"""Limits that a fit recorded, and that today's refits do not lead to.

Near a second minimum, the refits along a profile can end in either of two valleys, and a change in
the minimiser's steps can change which. So such a limit is tested where it stands.
"""

from __future__ import annotations

from msgspec.structs import replace

from labledger.fitting.findings import Findings
from labledger.history.results import Fit
from labledger.replay.agreement import same_limits
from solvers.uncertainty.limits import is_limit


def confirmed_limits(recorded: Fit, found: Findings) -> dict[str, tuple[float, float]]:
    """The recorded limits that differ from those found, and yet are where U meets its threshold."""
    if not found.limits:
        return {}
    confirmed = {}
    for p, name in enumerate(found.problem.names):
        parameter = recorded.parameter(name)
        if not (parameter and parameter.limits) or found.limits.approximate[p]:
            continue
        old_lower, old_upper = parameter.limits
        lower, upper = found.limits.ends[p].tolist()
        if not old_lower < found.x[p] < old_upper or same_limits(parameter.limits, (lower, upper)):
            continue
        doubted = []
        if not same_limits((old_lower, upper), (lower, upper)):
            doubted.append(old_lower)
        if not same_limits((lower, old_upper), (lower, upper)):
            doubted.append(old_upper)
        absolute = found.run.recipe.absolute_sigma
        sigmas, rivals = found.errors.local_sigmas, found.limits.rivals
        if all(is_limit(found.problem, found.x, absolute, sigmas, rivals, p, v) for v in doubted):
            confirmed[name] = parameter.limits
    return confirmed


def other_limits(recorded: Fit, found: Fit) -> dict[str, tuple[float, float]]:
    """The recorded limits that differ from those found."""
    return {
        old.name: old.limits
        for old in recorded.parameters
        if old.limits and (new := found.parameter(old.name)) and new.limits
        if not same_limits(old.limits, new.limits)
    }


def with_limits(fit: Fit, limits: dict[str, tuple[float, float]]) -> Fit:
    parameters = (replace(p, limits=limits.get(p.name, p.limits)) for p in fit.parameters)
    return replace(fit, parameters=tuple(parameters))
