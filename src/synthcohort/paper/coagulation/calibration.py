"""Fitting the five rate constants to recorded thrombin features, by bounded Nelder-Mead."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, Ints
from synthcohort.errors import InputError
from synthcohort.paper.coagulation.constants import LITERATURE
from synthcohort.paper.coagulation.model import DURATION_S, simulate, thrombin_problem, usable

CONSTANTS = ("k31", "k22", "k10", "k47", "k32")
BOUND = float(np.log(100))
_FAILED_SOLVE = 1e6  # the squared error of a feature that could not be computed


def rates_at(log_scales: Floats) -> dict[str, float]:
    return {name: LITERATURE[name] * float(np.exp(x)) for name, x in zip(CONSTANTS, log_scales, strict=True)}


def log_scales_of(rates: Mapping[str, float]) -> Floats:
    return np.log([rates[name] / LITERATURE[name] for name in CONSTANTS])


@dataclass(frozen=True)
class Loss:
    """Mean of (predicted / recorded - 1)^2 over records, conditions and features."""

    factors: Floats  # (records, 9)
    recorded: Mapping[float, Floats]  # thrombomodulin in nM -> (records, 5)
    network: str = "published"
    solver: str = "batched"

    def __post_init__(self) -> None:
        recorded = np.hstack(list(self.recorded.values()))
        if not (len(self.factors) and usable(self.factors).all() and (np.abs(recorded) > 0).all()):
            raise InputError(
                "Calibration needs records with no negative or missing factor, and no zero or missing thrombin feature."
            )

    def __call__(self, log_scales: Floats) -> float:
        errors = []
        for tm, recorded in self.recorded.items():
            predicted = simulate(self.factors, rates_at(log_scales), tm, self.network, self.solver)
            # A curve that has not started by the end has a lag time at least that long.
            predicted[np.isnan(predicted[:, 0]), 0] = DURATION_S / 60
            errors.append(np.nan_to_num((predicted / recorded - 1) ** 2, nan=_FAILED_SOLVE))
        return float(np.mean(errors))

    def acting(self) -> list[int]:
        """The CONSTANTS whose reactions can run under these conditions, by position."""
        networks = [thrombin_problem(self.network, tm > 0).network for tm in self.recorded]
        used = {step.constant for network in networks for step in network.steps}
        return [position for position, name in enumerate(CONSTANTS) if name in used]


@dataclass(frozen=True)
class RateConstantFit:
    log_scales: Floats
    loss: float
    converged: bool
    evaluations: int

    @property
    def rates(self) -> dict[str, float]:
        return rates_at(self.log_scales)


def descend(
    loss: Loss, start: Floats, free: Sequence[int] | None = None, iterations: int = 500, edge: float = 1.0
) -> RateConstantFit:
    """One Nelder-Mead run over the `free` constants, from a simplex with edges of `edge` log units."""
    moving = list(loss.acting() if free is None else free)

    def placed(values: Floats) -> Floats:
        point = start.copy()
        point[moving] = values
        return point

    origin = start[moving]
    simplex = np.vstack([origin, origin + np.diag(np.where(origin > 0, -edge, edge))])
    result = scipy.optimize.minimize(
        lambda values: loss(placed(values)),
        origin,
        method="Nelder-Mead",
        bounds=[(-BOUND, BOUND)] * len(moving),
        options={"initial_simplex": simplex, "fatol": 1e-6, "xatol": np.inf, "maxiter": iterations},
    )
    return RateConstantFit(placed(result.x), float(result.fun), bool(result.success), int(result.nfev))


def calibrate(
    loss: Loss,
    rng: np.random.Generator,
    starts: int = 11,
    iterations: int = 500,
    threads: int = 1,
    report: Callable[[int, RateConstantFit], None] = lambda number, fit: None,
) -> list[RateConstantFit]:
    """A fit from the literature values, then from uniform draws in the box.

    A constant that cannot act stays at its literature value.
    """
    points = np.zeros((starts, len(CONSTANTS)))
    points[1:, loss.acting()] = rng.uniform(-BOUND, BOUND, (starts - 1, len(loss.acting())))
    fits = []
    with ThreadPoolExecutor(threads) as pool:
        for fit in pool.map(lambda point: descend(loss, point, iterations=iterations), points):
            fits.append(fit)
            report(len(fits), fit)
    return fits


def best(fits: Sequence[RateConstantFit]) -> RateConstantFit:
    return min(fits, key=lambda fit: fit.loss)


def _walk(loss: Loss, optimum: RateConstantFit, constant: int, values: Floats, iterations: int) -> Iterator[float]:
    """The least loss with one constant held at each value in turn. Each fit starts from the one before."""
    free = [position for position in loss.acting() if position != constant]
    point = optimum.log_scales
    for value in values:
        point = point.copy()
        point[constant] = value
        fit = descend(loss, point, free, iterations)
        point = fit.log_scales
        yield fit.loss


def _outward(grid: Floats, centre: float) -> tuple[Ints, Ints]:
    """The positions above the centre and those below, each from the nearest on."""
    return np.flatnonzero(grid >= centre), np.flatnonzero(grid < centre)[::-1]


def profile(loss: Loss, optimum: RateConstantFit, constant: int, grid: Floats, iterations: int = 500) -> Floats:
    """The least loss with one constant held at each grid value, walking outward from the optimum."""
    losses = np.empty(len(grid))
    for side in _outward(grid, optimum.log_scales[constant]):
        losses[side] = list(_walk(loss, optimum, constant, grid[side], iterations))
    return losses


def is_flat(
    loss: Loss, optimum: RateConstantFit, constant: int, grid: Floats, limit: float, width: float, iterations: int
) -> bool:
    """Whether the `profile` stays under `limit` over `width` log units around the optimum. It walks only so far."""
    reached = [optimum.log_scales[constant]]
    for side in _outward(grid, optimum.log_scales[constant]):
        for value, least in zip(grid[side], _walk(loss, optimum, constant, grid[side], iterations), strict=True):
            if least > limit:
                break
            reached.append(value)
            if np.ptp(reached) >= width:
                return True
    return False
