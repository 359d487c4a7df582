"""The stored names of the generators and of mechanisms."""

from synthcohort.generators.pooled.association import Association, CovarianceBlock
from synthcohort.generators.pooled.categories import Category
from synthcohort.generators.pooled.copula import State
from synthcohort.generators.pooled.covariates import Covariate, Regressor
from synthcohort.generators.pooled.effects import MeanTerms
from synthcohort.generators.pooled.endings import Endpoints, Intervals
from synthcohort.generators.pooled.hazard import Hazard
from synthcohort.generators.pooled.maps import Map
from synthcohort.generators.pooled.model import LateCovariate, PooledModel
from synthcohort.generators.pooled.numbers import NumericStage
from synthcohort.generators.pooled.row_times import Pin, RowTimeModel, TimeColumns
from synthcohort.generators.pooled.serial import AtAnyTime, AtVisits
from synthcohort.generators.pooled.spells import Spells
from synthcohort.generators.pooled.timeline import Timeline
from synthcohort.legacy.pooled_v1 import (
    BlockV1,
    Choices,
    CovariatesV1,
    Dependence,
    Effects,
    MarginsV1,
    ModelV1,
    TrajectoriesV1,
)
from synthcohort.mechanism.assay import ResidualErrorModel
from synthcohort.mechanism.covariates import ParameterCovariate, ParameterModel
from synthcohort.mechanism.guiding import Experiments, PredictionLink, Runs
from synthcohort.mechanism.limits import AssayLimit
from synthcohort.mechanism.predictions import RowClock
from synthcohort.mechanism.specification import DoseRoute, Input, Mechanism, Output, RowFilter
from synthcohort.synthesis.saved.stored_names.declaring import stored

TYPES: dict[type, str] = {
    Experiments: "experiments",
    Runs: "runs",
    NumericStage: "numbers",
    Category: "category",
    AtVisits: "at visits",
    AtAnyTime: "at any time",
    Endpoints: "endpoints",
    Intervals: "intervals",
    RowTimeModel: "row times",
    LateCovariate: "once",
    PooledModel: "stages",
    ModelV1: "cell copula",
}

FIELDS: dict[type, dict[str, str]] = {
    Association: stored("loadings blocks profile"),
    CovarianceBlock: stored("assays level change"),
    Category: stored("column levels timeline terms coefficients transitions by_visit context staying"),
    State: stored("model visits assays pairs lower upper weighted"),
    Covariate: stored(
        "column level varies so_far logarithm among elapsed row centre scale is_step is_last is_wait factors"
    ),
    Regressor: stored("column level varies so_far logarithm among elapsed row centre scale is_step is_last is_wait"),
    MeanTerms: stored("covariates covariate degree"),
    Endpoints: stored("durations statuses visits settled spells"),
    Intervals: stored("entry stop status count statuses spells"),
    Hazard: stored("slots baseline effects"),
    Map: stored("latent values"),
    LateCovariate: stored("stage"),
    PooledModel: stored("timeline n_columns traits follow_up clock courses"),
    NumericStage: stored("columns timeline terms coefficients serial association maps constants withheld"),
    Pin: stored("level number time"),
    RowTimeModel: stored("column count first step may_share latest planned kind pins", intervals="gaps"),
    TimeColumns: stored("time count entry"),
    AtAnyTime: stored("variance weights"),
    AtVisits: stored("sd root"),
    Spells: stored("covariates following allowed first later horizon step may_be_zero"),
    Timeline: stored("knots"),
    BlockV1: stored("assays level change"),
    Choices: stored("source nominal levels"),
    CovariatesV1: stored("choices margins dependence bin_scores"),
    Dependence: stored("serial loadings blocks whole"),
    Effects: stored("traits slopes sd bent bends"),
    MarginsV1: stored("left right count"),
    ModelV1: stored("visits fixed traits courses"),
    TrajectoriesV1: stored("choices margins dependence effects"),
    ResidualErrorModel: stored("additive proportional limit below blank share_blank form limits"),
    AssayLimit: stored("side limit recorded cut knot"),
    Experiments: stored("mechanism lines"),
    PredictionLink: stored("on_logs centre sd slope level spread limits"),
    Runs: stored("mechanism clock parameter_model", error_models="assays"),
    ParameterModel: stored("covariates coefficients factors"),
    ParameterCovariate: stored("column level on_logs centre"),
    RowClock: stored("column of_visits span"),
    Input: stored("quantity column times levels"),
    RowFilter: stored("column level number"),
    DoseRoute: stored("amount rows rate duration"),
    Mechanism: stored(
        "name sbml inputs outputs until time estimate routes time_factor nonmem ignore accept_misfit",
        only_route="doses",
    ),
    Output: stored("column quantity times summary rows limit error"),
}
