"""What a planned experiment would add to what is known.

Each function takes a problem on the new data alone, in which the constants have priors: what the
old data say of them. So have the new experiment's own systematic errors. Both are linear estimates.
"""

from dataclasses import replace

import numpy as np

from solvers.arrays import Floats
from solvers.priors import Priors
from solvers.problem import Problem, Variable
from solvers.statistics import describe

_VAGUEST = 2.0  # the σ of a log β that the old data do not fix


def knowledge(problem: Problem, x: Floats) -> Priors:
    """What a fit says of its constants, at its minimum x, as priors for the next experiment.

    A suspected error in a fixed constant is among them.
    """
    stats = describe(problem, x)
    is_error = np.array([name in problem.chemistry.errors for name in problem.names], bool)
    chosen = (problem.is_constant | is_error) & np.isfinite(x)
    fisher = stats.fisher / stats.variance + np.diag(problem.is_constant / _VAGUEST**2)
    scale = np.sqrt(np.where(np.diag(fisher) > 0, np.diag(fisher), 1.0))
    covariance = np.linalg.pinv(fisher / scale / scale[:, None]) / scale / scale[:, None]
    names = tuple(np.array(problem.names)[chosen].tolist())
    return Priors(names, x[chosen], covariance[np.ix_(chosen, chosen)])


def informed(problem: Problem, known: Priors) -> Problem:
    """With those constants as its variables, beside its own errors."""
    own = problem.refined_priors.of(name for name in problem.names if name not in known.names)
    n = len(known.names)
    names = (*known.names, *own.names)
    covariance = np.zeros((len(names), len(names)))
    covariance[:n, :n] = known.covariance
    covariance[n:, n:] = own.covariance
    priors = replace(
        own, names=names, given=np.append(known.given, own.given), covariance=covariance
    )
    values = problem.values | dict(zip(names, priors.given.tolist(), strict=True))
    return problem.changed(values, variables=list(map(Variable, names)), priors=priors)


def separation(problem: Problem) -> float:
    """The χ² that is left when the problem's model does its best to imitate the readings."""
    r, jacobian = _whitened(problem)
    step = np.linalg.solve(np.eye(jacobian.shape[1]) + jacobian.T @ jacobian, -jacobian.T @ r)
    return float(np.sum((r + jacobian @ step) ** 2) + step @ step)


def sigma_after(problem: Problem, name: str) -> float:
    """The σ that this parameter would have, from its prior and the new data together."""
    jacobian = _whitened(problem)[1]
    row = np.linalg.inv(problem.refined_priors.whitener)[problem.names.index(name)]
    return float(np.sqrt(row @ np.linalg.solve(np.eye(len(row)) + jacobian.T @ jacobian, row)))


def chance_of_error(probabilities: Floats, separations: Floats) -> float:
    """The chance that a wrong model would come out best.

    `probabilities` are the models' now. `separations` is D², true models by rivals.
    Under truth i, twice the log of model j's likelihood ratio is normal, with mean −D² and σ 2D.
    """
    from scipy.special import ndtr

    d = np.sqrt(np.maximum(separations, 1e-12))
    odds = np.log(probabilities / probabilities[:, None])
    beaten = ndtr(odds / d - d / 2.0)
    np.fill_diagonal(beaten, 0.0)
    return float(probabilities @ np.minimum(beaten.sum(axis=1), 1.0))


def _whitened(problem: Problem) -> tuple[Floats, Floats]:
    """The residuals in σ, and their derivatives by variables whose priors have a σ of 1."""
    r, jacobian = problem.assemble(problem.evaluate(problem.start, derivatives=True))
    return r, jacobian @ np.linalg.inv(problem.refined_priors.whitener)
