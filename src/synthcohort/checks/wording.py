"""What each kind of feature is called, and how a difference in it is put in words."""

from enum import Enum, auto
from typing import NamedTuple

from synthcohort.checks.features import Feature


class ReportingScale(Enum):
    """On which a difference is shown, and judged large enough to matter."""

    UNITS = auto()  # means, in the column's own units
    SIZE = auto()  # medians of something that is never negative, compared as a ratio
    SHARE = auto()
    HAZARD = auto()  # which has no natural unit, so that only the direction is given


class Kind(NamedTuple):
    topic: str  # of several findings on one topic and column, only the clearest is reported
    scale: ReportingScale
    name: str


KINDS = {
    "level": Kind("level", ReportingScale.UNITS, "the mean of '{column}'"),
    "value": Kind("level", ReportingScale.UNITS, "the mean of '{column}' at visit {visit}"),
    "trend": Kind("trend", ReportingScale.UNITS, "the slope of '{column}' over time"),
    "change": Kind("trend", ReportingScale.UNITS, "the change in '{column}' since the first visit"),
    "spread": Kind("spread", ReportingScale.SIZE, "the spread of '{column}' between patients"),
    "steps": Kind("steps", ReportingScale.SIZE, "the size of a patient's steps in '{column}'"),
    "jaggedness": Kind("steps", ReportingScale.SIZE, "the zigzag of a patient's steps in '{column}'"),
    "responders": Kind(
        "trend", ReportingScale.SHARE, "the share of patients whose '{column}' ends above where it began"
    ),
    "rises": Kind("steps", ReportingScale.SHARE, "the share of steps in which '{column}' rises"),
    "wandering": Kind("steps", ReportingScale.SIZE, "the spread of '{column}' within a patient"),
    "unchanged": Kind("steps", ReportingScale.SHARE, "the share of steps in which '{column}' does not change"),
    "below limit": Kind(
        "limit", ReportingScale.SHARE, "the share of '{column}' that is below the limit of quantification"
    ),
    "share": Kind("level", ReportingScale.SHARE, "the share of '{column}' that is {level}"),
    "share at a visit": Kind("level", ReportingScale.SHARE, "the share of '{column}' that is {level} at visit {visit}"),
    "share's trend": Kind(
        "trend", ReportingScale.UNITS, "the slope over time of the share of '{column}' that is {level}"
    ),
    "switches": Kind("switches", ReportingScale.SHARE, "the share of visits at which '{column}' switches"),
    "rows": Kind("times", ReportingScale.UNITS, "the number of rows a patient has"),
    "first time": Kind("times", ReportingScale.UNITS, "the time of a patient's first row, in '{column}',"),
    "last time": Kind("times", ReportingScale.UNITS, "the time of a patient's last row, in '{column}',"),
    "time between rows": Kind("times", ReportingScale.UNITS, "the time between a patient's rows, in '{column}',"),
    "dropout": Kind("dropout", ReportingScale.SHARE, "the share of patients who drop out"),
    "missed": Kind("dropout", ReportingScale.SHARE, "the share of visits that are missed"),
    "attendance": Kind("dropout", ReportingScale.SHARE, "the share of patients who are seen at visit {visit}"),
    "hazard": Kind("survival", ReportingScale.HAZARD, "the hazard of ending with '{column}' = {level}"),
}


def name_of(feature: Feature) -> str:
    return KINDS[feature.kind].name.format(**feature._asdict())


def _figure(value: float, scale: ReportingScale, signed: bool) -> str:
    sign = "+" if signed else ""
    if scale is ReportingScale.SHARE:
        return f"{100 * value:{sign}z.0f} points" if signed else f"{value:.0%}"
    return f"{value:{sign},.0f}" if abs(value) >= 1000 else f"{value:{sign}z.3g}"


def sentence(subject: str, real: float, synthetic: float, scale: ReportingScale, signed: bool = False) -> str:
    subject = subject[0].upper() + subject[1:]
    if scale is ReportingScale.HAZARD:
        direction = "higher" if synthetic > real else "lower"
        return f"{subject} is {direction} in the synthetic table than in the real one, so the survival curves differ."
    synthetic_text = _figure(synthetic, scale, signed)
    real_text = _figure(real, scale, signed)
    if synthetic_text == real_text:  # the test is on ranks
        return f"{subject} is typically {real_text} in both tables, but is distributed otherwise in the synthetic one."
    return f"{subject} is {synthetic_text} in the synthetic table, against {real_text} in the real one."
