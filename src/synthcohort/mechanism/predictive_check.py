"""The predictive check: real and synthetic results side by side, by arm and time (Karlsson and Holford, 2008)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.mechanism.covariates import arm_of
from synthcohort.mechanism.predictions import RowClock, measurements
from synthcohort.mechanism.specification import Mechanism
from synthcohort.rules.table import Table, patient_maximum, show

_QUARTILES = {"low": 0.25, "value": 0.5, "high": 0.75}
_AS_PLANNED = 0.8  # the share of samples at shared times, from which each of those times is compared by itself
_MOST_BINS, _SAMPLES_A_BIN = 8, 15  # for times that are not shared
_LEAST_WIDTH = 0.25  # of the usual interquartile range; it stands in where the real results are nearly all the same
_WORST_MISS = 4.0  # interquartile ranges, so that no one time decides
# Guided patients are *clearly* further off if they miss by this many interquartile ranges more than unguided ones do,
# and by more than a real quartile's standard error, which for normal values is about one such range over the root of n.
# On six public studies, usual but rough models cost up to 0.6, and models of the wrong shape 0.85 or more.
_CLEARLY_FURTHER = 0.7


class Miss(NamedTuple):
    """How far one output's quartiles are from the real ones in one arm, in real interquartile ranges."""

    output: str
    arm: str
    size: float
    chance: float
    worst: str  # where, in words


@dataclass(frozen=True)
class PredictiveCheck:
    mechanism: Mechanism
    clock: RowClock
    arm: str | None
    real: Table
    fewest: int  # patients behind any real quartile

    @classmethod
    def of(cls, mechanism: Mechanism, records: Records, arms: Sequence[str], fewest: int) -> Self:
        real = Table.of_records(records)
        if mechanism.time:
            clock = RowClock.of(mechanism, records)
        else:  # each visit is compared by itself; rows at a patient's own times are pooled
            visits = np.arange(len(records.table.visits)) * (not records.form.row_roles)
            clock = RowClock(None, tuple(visits + 1.0), 0.0)
        by_arm = cls(mechanism, clock, arm_of(real, arms), real, fewest)
        return by_arm if not by_arm.bands(real).empty else cls(mechanism, clock, None, real, fewest)

    def _samples(self, table: Table, output: int) -> pd.DataFrame:
        values, times = measurements(self.mechanism, table)[..., output], self.clock.times(table)
        arms = np.full(len(values), "", dtype=object)
        if self.arm:
            arms[:] = [show(table.columns[self.arm], own) for own in patient_maximum(table.values[self.arm])[:, 0]]
        patients, visits = np.nonzero(~np.isnan(values + times))
        own = patients, visits
        return pd.DataFrame({"patient": patients, "arm": arms[patients], "time": times[own], "value": values[own]})

    def _edges(self, real: pd.DataFrame) -> Floats:
        """Between the bins of time."""
        n_patients = real.groupby("time").patient.nunique()
        shared = n_patients.index[n_patients >= self.fewest].to_numpy()
        if real.time.isin(shared).mean() >= _AS_PLANNED:
            return (shared[1:] + shared[:-1]) / 2
        n_bins = int(np.clip(len(real) // real.arm.nunique() // _SAMPLES_A_BIN, 1, _MOST_BINS))
        return np.unique(np.quantile(real.time, np.arange(1, n_bins) / n_bins))

    def _bands_of(self, table: Table, output: int) -> pd.DataFrame:
        real, own = self._samples(self.real, output), self._samples(table, output)
        edges = self._edges(real) if len(real) else np.zeros(0)
        real_bins, bins = (
            rows.groupby(["arm", rows.time.map(edges.searchsorted).rename("bin")]) for rows in (real, own)
        )
        bands = real_bins.agg(time=("time", "median"), n_real=("patient", "nunique")).reset_index("bin")

        # Those who stay after most have left are unlike the rest, so such times are not compared.
        last_times = real.groupby(["arm", "patient"]).time.max()
        staying = [np.mean(edges.searchsorted(last_times[arm]) >= at) for arm, at in bands.bin.items()]
        bands = bands[(bands.n_real >= self.fewest) & (np.array(staying) >= 0.5)].set_index("bin", append=True)
        quartiles = {name: bins.value.quantile(share).reindex(bands.index) for name, share in _QUARTILES.items()}
        return bands.assign(**quartiles, variable=self.mechanism.outputs[output].name).reset_index()

    def bands(self, table: Table) -> pd.DataFrame:
        """The table's quartiles, in a row for each output, arm and time at which there are enough real patients."""
        outputs = range(len(self.mechanism.outputs))
        return pd.concat([self._bands_of(table, output) for output in outputs], ignore_index=True)

    def misses(self, table: Table) -> Iterator[Miss]:
        real, made = self.bands(self.real), self.bands(table)
        widths = real.high - real.low
        usual = widths.where(widths > 0).groupby(real.variable).transform("median")
        distances = (made[list(_QUARTILES)] - real[list(_QUARTILES)]).abs().mean(axis=1)
        sizes = (distances / np.hypot(widths, _LEAST_WIDTH * usual)).clip(upper=_WORST_MISS)
        for (output, arm), own in sizes.groupby([real.variable, real.arm], sort=False):
            if own.isna().all():
                yield Miss(str(output), str(arm), np.nan, np.nan, "")
                continue
            worst = own.idxmax()
            figures = [
                f"{row.value:.3g} ({row.low:.3g} to {row.high:.3g})" for row in (made.loc[worst], real.loc[worst])
            ]
            place = f"{'time' if self.mechanism.time else 'visit'} {real.time[worst]:g}"
            text = f"at {place}, the median and quartiles are {figures[0]}, against a real {figures[1]}"
            yield Miss(str(output), str(arm), own.mean(), 1 / np.sqrt(real.n_real[own.index].mean()), text)

    def faults(self, guided: Table, unguided: Table) -> list[str]:
        """A sentence for each output and arm in which the mechanism makes the patients clearly worse."""
        return [
            f"For '{miss.output}'{f' in the arm {miss.arm!r}' if miss.arm else ''}, {miss.worst}."
            for miss, without in zip(self.misses(guided), self.misses(unguided), strict=True)
            if miss.size - without.size > max(_CLEARLY_FURTHER, miss.chance)
        ]


def refusal(mechanism: Mechanism, faults: list[str]) -> InputError:
    return InputError(
        f"Patients who follow {mechanism.name} are clearly further from the real ones than they would be with no "
        f"mechanism. {' '.join(faults)} Check the model, its units and what it estimates. If you want the model's "
        "shape all the same, add 'accept_misfit: true' to the mechanism file."
    )
