"""The terms on which a Kaplan-Meier curve and a Cox model rest."""

from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.follow_up import Endpoint, FollowUp
from synthcohort.cohort.records import Records

_QUARTILES = (0.25, 0.5, 0.75)


class SurvivalTerms(NamedTuple):
    """Each has shape (patients, 1), with NaN for a patient who lacks the time or the status."""

    time: Floats
    event: Floats  # 1, or 0 if she was censored
    expected: Floats  # her number of events if all had the same hazard

    @classmethod
    def of(cls, endpoint: Endpoint, follow_up: FollowUp, records: Records, values: Floats, n_real: int) -> Self | None:
        """`values` are those of the real patients and then of the pool. None if the censored level is not known."""
        status_column = records.columns[records.position(endpoint.status)]
        if follow_up.censored.get(endpoint.status) not in status_column.levels:
            return None
        rows = values if endpoint.visit is None else values[:, [endpoint.visit]]
        time, status = (
            np.fmax.reduce(rows[..., records.position(name)], axis=1, keepdims=True)
            for name in (endpoint.duration, endpoint.status)
        )
        is_known = ~np.isnan(time + status)
        if records.columns[records.position(endpoint.duration)].levels or not is_known[n_real:].any():
            return None
        time = np.where(is_known, time, np.nan)
        event = np.where(is_known, status != status_column.levels.index(follow_up.censored[endpoint.status]), np.nan)

        # The Nelson-Aalen estimate of the cumulative hazard, from the pool, so that it holds no real patient's time.
        times, position = np.unique(time[n_real:][is_known[n_real:]], return_inverse=True)
        n_events = np.bincount(position, event[n_real:][is_known[n_real:]])
        n_at_risk = np.cumsum(np.bincount(position)[::-1])[::-1]
        return cls(time, event, np.interp(time, times, np.cumsum(n_events / n_at_risk)))

    @property
    def martingale_residual(self) -> Floats:
        """Its product with a covariate is that covariate's term in the log-rank test (Therneau et al., 1990)."""
        return self.event - self.expected

    def on_the_curve(self, n_real: int) -> list[Floats]:
        """Whether she had the event by each quartile of the pool's times, and whether she was still at risk then."""
        terms = []
        for quartile in np.unique(np.nanquantile(self.time[n_real:], _QUARTILES, method="lower")):
            is_at_risk = np.where(np.isnan(self.time), np.nan, self.time > quartile)
            terms += [self.event * (1 - is_at_risk), is_at_risk]
        return terms
