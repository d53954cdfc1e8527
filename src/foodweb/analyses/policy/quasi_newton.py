"""A plan's shooting problem, solved by SLSQP on exact first derivatives."""

from __future__ import annotations

import math
from itertools import count
from typing import Any

import casadi
import numpy as np

from foodweb import progress
from foodweb.analyses.policy.constraints import FEASIBLE
from foodweb.analyses.policy.grid import LEAST_STOCK
from foodweb.analyses.policy.programme import Course, Programme, Solution
from foodweb.analyses.policy.shooting import Shooting, Shot
from foodweb.compiler.terms import Flags, Floats
from foodweb.errors import SolveError

MOST_ITERATIONS, MOST_SEARCHES = 300, 4
# A search ends when an iteration gains less than this, in steps' worth of benefit.
TOLERANCE = 1e-8
# At an optimum, no choice gains more than this share of its step's benefit, to first order.
MOST_GAIN = 1e-2
# A row is differentiated afresh while its gap is below NEAR. No step may take one below -FAR.
NEAR, FAR = 1e-3, 0.01
# The least of the harvested stocks is taken softly, as a mean of this negative power.
SOFTNESS = 8
# The share of its range by which a choice is moved, to find a curvature.
PROBE = 1e-3
# No direction is first taken to have less curvature than this share of a single choice's.
LEAST_CURVATURE = 0.1
# No choice moves by more than this share of its range at once: its bounds never seem further away.
LONGEST_MOVE = 0.25
# The loss of a run that fails.
FAILED = 1e10


class QuasiNewton(Programme):
    """Its results are the value, each gap, and last the margin by which no stock is emptied."""

    grid: Shooting
    _remedy = "choose a rate or an effort rather than a quota, and narrow its range"

    def __init__(self, grid: Shooting) -> None:
        self._latest = Shot(grid, grid.guess)
        self._valued: tuple[Shot | None, Floats] = None, np.empty(0)
        super().__init__(grid, self._latest.observed[: grid.terms.size])
        problem, observed, times = grid.problem, grid.observed, grid.mesh.times
        factors = np.exp(-problem.discount * (times - times[0]))
        endless = problem.holds and problem.discount
        self._for_ever = factors[-1] / problem.discount if endless else 0.0
        value = (observed[-1, -1] + self._for_ever * observed[0, -1]) / self._unit
        parts = [casadi.vertcat(value, self._all_gaps), self._margin()]
        self._results = casadi.Function("results", [observed], [casadi.vertcat(*parts)])
        weights = casadi.vertcat(*(casadi.jacobian(part, observed) for part in parts))
        self._weights = casadi.Function("weights", [observed], [weights])
        # The Jacobian so far, the rows to add to it, and where it was last brought up to date.
        self._known = np.zeros((weights.shape[0], len(grid.guess)))
        self._wanted, self._known_at = np.zeros(len(self._known), bool), np.empty(0)
        lasting = np.append(grid.mesh.lengths * factors[:-1], self._for_ever) / problem.every
        # Later steps count for less, and the last for longer.
        self._importance = np.maximum(np.bincount(grid.mesh.step_of, lasting), 1e-12)

    def _margin(self) -> Any:
        grid, mesh = self.grid, self.mesh
        points = mesh.at(np.append(mesh.steps, mesh.times[-1])).tolist()
        floors = np.outer(LEAST_STOCK * grid.first[grid.stocks], np.ones(len(points)))
        logs = casadi.log(grid.observed[grid.terms.size : -1, points] / floors)
        logs = casadi.vertcat(-2 * math.log(LEAST_STOCK), casadi.vec(logs))
        # In this unit, a step may overshoot by a factor of e.
        return -FAR * casadi.logsumexp(-SOFTNESS * logs) / SOFTNESS

    def _shot(self, shares: Floats) -> Shot:
        if not np.array_equal(shares, self._latest.shares):
            self._latest = Shot(self.grid, shares.copy())
        return self._latest

    def _values(self, shares: Floats) -> Floats:
        if (shot := self._shot(shares)).failed:
            return np.append(-FAILED, np.full(len(self._known) - 1, -1.0))
        if self._valued[0] is not shot:
            self._valued = shot, self._results(shot.observed).full().ravel()
        return self._valued[1]

    def _gaps(self, variables: Floats) -> Floats:
        return self._values(variables)[1:-1]

    def _slopes(self, shares: Floats, sums: Any) -> Floats:
        """Of the results, as each row of that sparse matrix adds them up."""
        if (shot := self._shot(shares)).failed:
            raise self._stopped("a population becomes negative, or not a number")
        found = shot.derivatives((sums @ self._weights(shot.observed).sparse()).tocsr())
        if not np.isfinite(found).all():
            raise self._stopped("a derivative is not a number")
        return found

    def _jacobian(self, shares: Floats, least: Floats) -> Floats:
        """Each row costs a pass over the run, so one that is far from its limit keeps its last."""
        from scipy.sparse import eye_array

        if not np.array_equal(shares, self._known_at):
            rows = self._wanted | np.append(True, self._values(shares)[1:] - least < NEAR)
            self._known[rows] = self._slopes(shares, eye_array(len(rows)).tocsr()[rows])
            self._wanted[:], self._known_at = False, shares
        return self._known

    def _curvatures(self, shares: Floats, multipliers: Floats, pattern: Floats) -> Floats:
        """The Lagrangian's Hessian times that pattern of steps: by step, choice and choice moved.

        It is NaN where so small a move makes the run fail.
        """
        from scipy.sparse import csr_array

        sums, size = csr_array(np.append(1, multipliers)[None]), len(self.problem.low)
        moves = [PROBE * np.outer(pattern, own).ravel() for own in np.eye(size)]
        shares = np.clip(shares, reach := np.abs(moves).sum(axis=0), 1 - reach)
        try:
            first, *others = (self._slopes(shares + move, sums)[0] for move in [0 * shares, *moves])
        except SolveError:
            return np.full((len(pattern), size, size), np.nan)
        return np.asarray((others - first).T / PROBE).reshape(len(pattern), size, size)

    def _basis(self, shares: Floats, multipliers: Floats) -> Floats:
        """Moves along which the curvature is about 1, as SLSQP takes it to be at first.

        Apart from the discount, every step is taken to act on later ones as the first does.
        """
        roots, size = np.sqrt(self._importance), len(self.problem.low)
        steps = np.arange(len(roots))
        lagged = -np.nan_to_num(self._curvatures(shares, multipliers, 1.0 * (steps == 0)))
        lagged /= (roots * roots[0])[:, None, None]
        lags = (steps[:, None] - steps)[:, :, None, None]
        blocks = lagged[np.abs(lags[..., 0, 0])]
        blocks = np.where(lags < 0, blocks.swapaxes(2, 3), blocks)
        if self.problem.holds:
            blocks[-1], blocks[:, -1] = 0, 0
            blocks[-1, -1] = 2 * lagged[:-1].sum(axis=0) - lagged[0]
        hessian = blocks.swapaxes(1, 2).reshape(len(shares), -1)
        own = np.sqrt(np.tile(np.maximum(np.abs(np.diag(lagged[0])), 1e-2), len(steps)))
        sizes, directions = np.linalg.eigh(hessian / np.outer(own, own))
        scaled = directions / np.sqrt(np.maximum(np.abs(sizes), LEAST_CURVATURE))
        return np.asarray(scaled / (own * np.repeat(roots, size))[:, None])

    def _search(
        self, start: Floats, least: Floats, basis: Floats, elastic: Floats, caution: float = 1
    ) -> tuple[Floats, Floats, str]:
        """The shares, the rows' multipliers and why it ended.

        Each column of `elastic` eases some rows. If there are any, the least easing is sought.
        """
        from scipy.optimize import minimize

        size, eased, iterations = len(start), elastic.shape[1], count(1)
        misses = (elastic.T * np.maximum(least - self._values(start)[1:], 0)).max(axis=1)
        # The shares and the easings are `origin + moves @ point`.
        origin, moves = np.append(start, misses), np.eye(size + eased)
        moves[:size, :size], worth, self._known_at = basis, float(not eased), np.empty(0)

        reach = LONGEST_MOVE * caution

        def parts(point: Floats) -> tuple[Floats, Floats]:
            shares, easings = np.split(origin + moves @ point, [size])
            return np.where(shares < 1e-13, 0, np.minimum(shares, 1)), easings

        def gaps(point: Floats) -> Floats:
            (shares, easings), bounded = parts(point), origin + moves @ point
            rows = self._values(shares)[1:] - least + elastic @ easings
            room = np.minimum([bounded[:size], 1 - bounded[:size]], reach)
            return np.concatenate([rows, *room, easings])

        def normals(point: Floats) -> Floats:
            rows = np.hstack([self._jacobian(parts(point)[0], least)[1:] @ basis, elastic])
            return np.vstack([rows, moves[:size], -moves[:size], moves[size:]])

        def loss(point: Floats) -> float:
            nonlocal reach
            (shares, easings), rows = parts(point), gaps(point)[: len(least)]
            # Far beyond a limit a stock may have collapsed, with no slope to lead back.
            if self._shot(shares).failed or rows.min() < -FAR * caution:
                self._wanted[1 + rows.argmin()], reach = True, reach / 2
                return FAILED
            reach = min(1.2 * reach, LONGEST_MOVE * caution)
            return float(easings.sum() - worth * self._values(shares)[0])

        def gradient(point: Floats) -> Floats:
            slopes = self._jacobian(parts(point)[0], least)[0]
            return np.append(-worth * slopes @ basis, np.ones(eased))

        found = minimize(
            loss,
            0 * origin,
            jac=gradient,
            method="SLSQP",
            constraints={"type": "ineq", "fun": gaps, "jac": normals},
            callback=lambda _: progress.report("iterations", next(iterations), MOST_ITERATIONS),
            options={"ftol": TOLERANCE, "maxiter": MOST_ITERATIONS},
        )
        reason = "it made no more progress" if found.success else found.message.lower()
        return parts(found.x)[0], found.multipliers[: len(least)], reason

    def _nearest(self, start: Floats, least: Floats, warm: bool) -> tuple[Floats, Floats]:
        owners = np.searchsorted(self._splits, np.arange(len(least) + 1), "right")
        elastic = 1.0 * (owners[:, None] == np.arange(len(self.rows)))
        shares = self._search(start, np.append(least, 0), np.eye(len(start)), elastic)[0]
        return shares, np.maximum(least - self._gaps(shares), 0)

    def _best(self, start: Floats, least: Floats, warm: bool) -> Solution:
        least, shares, multipliers = np.append(least, 0), start, np.zeros(len(least) + 1)
        importance = np.repeat(np.maximum(self._importance, 1e-3), len(self.problem.low))
        caution = 1.0
        for _ in range(MOST_SEARCHES):
            basis, rigid = self._basis(shares, multipliers), np.empty((len(least), 0))
            found, multipliers, reason = self._search(shares, least, basis, rigid, caution)
            if (gaps := self._values(found)[1:] - least).min() < -FEASIBLE:
                caution, multipliers = caution / 4, 0 * multipliers
                continue
            shares = found
            multipliers = np.where(gaps < 1e-5, np.maximum(multipliers, 0), 0)
            slopes = np.append(1, multipliers) @ self._jacobian(shares, least)
            room = np.where(slopes > 0, 1 - shares, shares)
            if (np.abs(slopes) * room <= MOST_GAIN * importance).all():
                break
        else:
            raise self._stopped(reason)
        shot, of_bounds = self._shot(shares), np.where(room < 1e-8, slopes, 0)
        values = np.append(np.diff(shot.observed[-1]), self._for_ever * shot.observed[0, -1])
        course = Course(shot.observed[0], values, shot.states, shot.states[:, :0])
        return self._solution(shares, course, multipliers[:-1], of_bounds, {"lam_g": multipliers})

    def plateaus(self, solution: Solution) -> Flags:
        """Those that are free, and have no curvature alone or with others of their step."""
        steps, widths = len(self.mesh.steps), self.problem.high - self.problem.low
        least = self._least_curvatures().reshape(steps, -1)
        free = np.abs(solution.bound_prices) * widths / self._unit <= least
        pattern = np.random.default_rng(0).uniform(0.5, 1, steps) * (-1) ** np.arange(steps)
        blocks = self._curvatures(solution.variables, solution.found["lam_g"], pattern)
        flat = np.zeros(free.shape, bool)
        for step, block in enumerate(blocks if np.isfinite(blocks).all() else ()):
            _, sizes, directions = np.linalg.svd(block[np.ix_(free[step], free[step])])
            none = sizes < max(least[step, 0], 1e-3 * PROBE * sizes.max(initial=0))
            flat[step, free[step]] = (np.abs(directions[none]) > 0.01).any(axis=0)
        return flat
