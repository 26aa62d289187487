"""REML's variances, by Newton's method with the average information for the curvature.

Each covariance is written `R R'`, so that it can become singular but never indefinite. At every
round R is turned to its principal axes, where a small step in any direction is well defined.

The gradient in R vanishes along an axis of length 0, whether or not the data call for variance
there. So where Newton's method stops, the gradient in the covariance itself is checked too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np

from lmm_moments.errors import InputError
from lmm_moments.estimation.reml.design.mixed import Design, Term
from lmm_moments.estimation.reml.regression.criterion import Point
from lmm_moments.estimation.reml.regression.starting_values import starting_point
from lmm_moments.estimation.reml.regression.weights import Roots
from lmm_moments.samples import Floats

MAX_RATIO = 1e5
"""The largest ratio of an effect's sd to the error's. Past it, rounding leaves too few digits."""

_MAX_ROUNDING = 0.05
"""A fit is refused if rounding may move a variance by more than this share of itself."""

_OVERSHOOT = 3
"""A round on the way to the optimum may pass `MAX_RATIO` by this factor."""

_TOLERANCE = 1e-10
"""The search ends when Newton's forecast of the criterion's further fall is below this."""

_NEGLIGIBLE_FALL = 1e-7
"""A point from which no direction promises a larger fall than this is an optimum."""

_AVERAGED_ROUNDS = 12
"""After this many rounds, finite differences of the gradient replace the average information."""

_MAX_ROUNDS = 100


@dataclass(frozen=True)
class _Move:
    """One coordinate of the search: it moves an axis of a term's root R along `toward`."""

    term: Term
    toward: Floats
    axis: int

    def of_root(self) -> Floats:
        return np.outer(self.toward, np.eye(self.term.width)[self.axis])


@dataclass(frozen=True)
class Optimum:
    point: Point
    converged: bool

    def carried_to(self, design: Design) -> "Optimum":
        """The same optimum in the design from which this one's was condensed."""
        if design is self.point.design:
            return self
        roots = (self.point.roots[term] for term in self.point.design.terms)
        return Optimum(Point(design, dict(zip(design.terms, roots, strict=True))), self.converged)


def maximize(design: Design, on_round: Callable[[], None]) -> Optimum:
    optimum = _descend(starting_point(design), on_round)
    _check_error_is_left(optimum.point, MAX_RATIO)
    _check_digits_are_left(optimum.point)
    return optimum


def _descend(point: Point, on_round: Callable[[], None]) -> Optimum:
    for number in range(_MAX_ROUNDS):
        on_round()
        _check_error_is_left(point, _OVERSHOOT * MAX_RATIO)
        roots, moves = _on_principal_axes(point.roots)
        gradient = _gradient(point, roots, moves)
        if number < _AVERAGED_ROUNDS:
            curvature = _averaged_curvature(point, roots, moves)
        else:
            curvature = _differenced_curvature(point, roots, moves, gradient)
        step = _newton_step(gradient, curvature)
        forecast = -float(gradient @ step) / 2
        noise = _forecast_by_rounding(point)
        stepped = partial(_moved, roots, moves)
        better = None
        if forecast > _TOLERANCE + noise:
            better = _line_search(point, stepped, _bounded(step, roots, moves))
        if better := better or _with_missing_variance(point):
            point = better
            continue
        last = _last_step(point, roots, moves, step)
        return Optimum(last, converged=forecast < sqrt(_TOLERANCE) + noise)
    return Optimum(point, converged=False)


def _forecast_by_rounding(point: Point) -> float:
    """The fall that Newton's method would forecast from the gradient's rounding errors alone."""
    return sum(
        x.groups.count * x.width * (2 * point.relative_rounding(x)) ** 2 for x in point.roots
    )


def _with_missing_variance(point: Point) -> Point | None:
    """A better point, with variance added where the gradient in a covariance calls for it."""
    negligible = _NEGLIGIBLE_FALL + 10 * _forecast_by_rounding(point)
    for term in point.roots:
        direction = _steepest_direction(point, term)
        derivative, curvature = point.along(term, direction)
        if derivative < 0 < curvature and derivative**2 / (2 * curvature) > negligible:
            new_axis = direction * sqrt(-derivative / curvature)
            if better := _line_search(point, partial(_widened, point.roots, term), new_axis):
                return better
    return None


def _steepest_direction(point: Point, term: Term) -> Floats:
    """The combination of the term's effects whose scores most exceed their expected square."""
    expected, axes = np.linalg.eigh(point.expected_squares[term])
    floor = point.design.n_observations * np.finfo(float).eps
    standardizing = axes / np.sqrt(np.maximum(expected, floor))
    _, directions = np.linalg.eigh(standardizing.T @ point.gradients[term] @ standardizing)
    return standardizing @ directions[:, 0]


def _widened(roots: Roots, term: Term, new_axis: Floats) -> Roots:
    directions, lengths, _ = np.linalg.svd(np.column_stack([roots[term], new_axis]))
    return {**roots, term: directions * lengths}


def _last_step(point: Point, roots: Roots, moves: list[_Move], step: Floats) -> Point:
    """Take Newton's step, and set to exactly 0 each axis whose optimum is there."""
    kept = {
        term: np.array([not _belongs_at_zero(point, term, axis) for axis in root.T])
        for term, root in roots.items()
    }

    def stepped(step: Floats) -> Roots:
        return {term: root * kept[term] for term, root in _moved(roots, moves, step).items()}

    return _line_search(point, stepped, _bounded(step, roots, moves)) or point


def _belongs_at_zero(point: Point, term: Term, axis: Floats) -> bool:
    """Whether the criterion still falls with this axis's variance when that has reached 0."""
    if axis @ point.expected_squares[term] @ axis > 0.01:  # it has degrees of freedom to lose
        return False
    derivative, curvature = point.along(term, axis)
    return derivative >= curvature


def _on_principal_axes(roots: Roots) -> tuple[Roots, list[_Move]]:
    """Rotate each root to its principal axes, longest first, and list the possible moves.

    An axis moves only along itself or toward a later axis, since other moves are redundant.
    """
    turned, moves = {}, []
    for term, root in roots.items():
        directions, lengths, _ = np.linalg.svd(root)
        turned[term] = directions * lengths
        for axis in range(term.width):
            moves += [_Move(term, toward, axis) for toward in directions.T[axis:]]
    return turned, moves


def _gradient(point: Point, roots: Roots, moves: list[_Move]) -> Floats:
    return np.array(
        [2 * x.toward @ point.gradients[x.term] @ roots[x.term][:, x.axis] for x in moves]
    )


def _averaged_curvature(point: Point, roots: Roots, moves: list[_Move]) -> Floats:
    halves = [(move.term, move.of_root() @ roots[move.term].T) for move in moves]
    curvature = point.average_information([(term, half + half.T) for term, half in halves])
    for row, first in enumerate(moves):  # `R R'` is itself curved in R
        for column, second in enumerate(moves):
            if first.term is second.term and first.axis == second.axis:
                bend = first.toward @ point.gradients[first.term] @ second.toward
                curvature[row, column] += 2 * bend
    return curvature


def _differenced_curvature(
    point: Point, roots: Roots, moves: list[_Move], gradient: Floats
) -> Floats:
    """The Hessian by finite differences, with steps scaled by the average information."""
    share = max(1e-5, sqrt(max(map(point.relative_rounding, roots))))
    lengths = share * _scales(_averaged_curvature(point, roots, moves))

    def differences() -> Iterator[Floats]:
        for move, length in zip(moves, lengths, strict=True):
            moved = _moved(roots, [move], np.array([length]))
            yield (_gradient(Point(point.design, moved), moved, moves) - gradient) / length

    curvature = np.array(list(differences()))
    return (curvature + curvature.T) / 2


def _scales(curvature: Floats) -> Floats:
    """For each move, the length over which the criterion changes by about 1."""
    return 1 / np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-4 / MAX_RATIO**2))


def _newton_step(gradient: Floats, curvature: Floats) -> Floats:
    """Newton's step, with absolute eigenvalues so that it descends under negative curvature."""
    scale = _scales(curvature)
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    return -scale * (vectors @ (vectors.T @ (scale * gradient) / np.maximum(np.abs(values), 1e-8)))


def _bounded(step: Floats, roots: Roots, moves: list[_Move]) -> Floats:
    """Shorten the step until no covariance's longest axis grows more than about fivefold."""
    longest = np.array([np.linalg.norm(roots[move.term], 2) for move in moves])
    return step / max(np.max(np.abs(step) / (4 * longest + 0.5)), 1)


def _rounding_in_criterion(point: Point) -> float:
    """An allowance for rounding in the sum of squares, and in the determinants.

    The second is capped, so that it never excuses a rise that could matter to an estimate.
    """
    longest = max(float(np.linalg.norm(root, 2)) for root in point.roots.values())
    of_squares = 1e-14 * point.design.n_observations * (1 + longest**2)
    return of_squares + min(100 * sum(map(point.relative_rounding, point.roots)), 1e-6)


def _line_search(point: Point, stepped: Callable[[Floats], Roots], step: Floats) -> Point | None:
    """Shorten the step until the criterion is no worse than at `point`; None if that fails."""
    rounding = _rounding_in_criterion(point)
    for _ in range(12):
        try:
            trial = Point(point.design, stepped(step))
        except np.linalg.LinAlgError:
            trial = None
        if trial and trial.criterion <= point.criterion + rounding:
            return trial
        step = step / 3
    return None


def _moved(roots: Roots, moves: list[_Move], step: Floats) -> Roots:
    moved = dict(roots)
    for move, length in zip(moves, step, strict=True):
        moved[move.term] = moved[move.term] + length * move.of_root()
    return moved


def _check_error_is_left(point: Point, limit: float) -> None:
    for term, root in point.roots.items():
        if np.linalg.norm(root, 2) > limit:
            raise InputError(
                f"{term.source.written} fits the response almost exactly: the error's sd is under "
                f"1/{MAX_RATIO:,.0f} of that term's, which leaves the method reml nothing to weigh "
                "by. If the response is constant within groups, keep one row of each"
            )


def _check_digits_are_left(point: Point) -> None:
    for term, root in point.roots.items():
        if point.relative_rounding(term) > _MAX_ROUNDING:
            raise InputError(
                f"the sd of {term.source.written} is about {np.linalg.norm(root, 2):,.0f} times "
                f"the error's, in groups as large as {term.typical_size:,.0f} rows, so the method "
                "reml would lose its variance to rounding. Make those groups a fixed factor. For "
                "random intercepts alone, the method unbiased has no such limit"
            )
