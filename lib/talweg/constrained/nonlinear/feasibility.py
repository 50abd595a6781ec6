"""The search for a feasible point, and the evidence that there is none."""

import numpy as np

from talweg.constrained.nonlinear.problem import NonlinearProgram, Point
from talweg.constrained.nonlinear.subproblem import Penalised
from talweg.constrained.simplex import simplex
from talweg.core.status import Halt, Status
from talweg.smooth.trust import trust_region

INFEASIBLE = (
    "Aucun point admissible n'a été trouvé : la violation des contraintes atteint un minimum local"
    " non nul. Si les contraintes sont convexes, le problème est infaisable ; sinon, essayez un"
    " autre point de départ."
)
_UNDECIDED = "Aucun point admissible n'a été trouvé, sans preuve qu'il n'en existe pas."

#: How far from x₀ each further attempt starts, relative to max(1, |x₀|).
_SPREADS = (0.0, 0.1, 1.0, 1.0, 3.0, 3.0)


class Infeasible(Halt):
    """Every search for a feasible point has ended at a minimum of the violation, such as this."""

    def __init__(self, point: Point) -> None:
        super().__init__(Status.INFEASIBLE, INFEASIBLE)
        self.point = point


def restore(program: NonlinearProgram, point: Point) -> Point:
    """A feasible point, sought from the given one, then from x₀ and a few places around it."""
    x0, random = program.start, np.random.default_rng(0)
    starts = [program.at(x0.x + s * x0.units * random.normal(size=program.n)) for s in _SPREADS]
    ends = []
    for start in filter(Point.is_finite, [point, *starts]):
        end = least_violation(program, start)
        if program.is_feasible(end) and not end.is_finite():
            end = least_violation(program, _within_domain(program, start))
        if program.is_feasible(end) and end.is_finite():
            return end
        ends.append(end)
    minima = [end for end in ends if is_stationary(end)]
    if not minima or any(map(program.is_feasible, ends)):
        raise Halt(Status.SUBPROBLEM_FAILED, _UNDECIDED)
    closest = min(minima, key=lambda end: np.linalg.norm(end.violation))
    raise Infeasible(closest)


def least_violation(program: NonlinearProgram, start: Point) -> Point:
    """A local minimiser of ½ Σ (violationᵢ / sizeᵢ)², each size being taken at the start."""
    distance = Penalised(program, np.zeros(program.m), start.c_sizes**-2.0, with_cost=False)
    return distance.minimise(trust_region, start, 0.0)[0]


def _within_domain(program: NonlinearProgram, start: Point) -> Point:
    """A nearly feasible point where f is defined: the limit of ever stiffer penalties."""
    point, weights = start, max(1.0, np.abs(start.g * start.units).max()) / start.c_sizes**2
    for mu in (1e1, 1e3, 1e5, 1e7):
        penalised = Penalised(program, np.zeros(program.m), mu * weights)
        point = penalised.minimise(trust_region, point, 0.0)[0]
    return point


def is_stationary(point: Point) -> bool:
    """Whether no step of the size of x can remove the violation, according to its model.

    Either the violated constraints pull in directions that cancel, or one of them is flat.
    """
    rows = np.abs(point.violation) > 100 * point.c_rounding
    pulls = np.sign(point.c[rows])[:, None] * point.J[rows] * point.units
    if not rows.any() or not np.isfinite(pulls).all():
        return False
    pulls = pulls / np.abs(point.c[rows])[:, None]
    # Maximise the fraction of every violation that one step removes.
    cost, A = -np.eye(point.x.size + 1)[-1], np.column_stack([pulls, np.ones(len(pulls))])
    result = simplex(cost, A_ub=A, b_ub=np.zeros(len(A)), bounds=(-1, 1))
    return result.success and -result.fun < 1e-4
