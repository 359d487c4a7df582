"""The stored names of the saved model as a whole, and of its calibration, clusters and missing values."""

from synthcohort.synthesis.calibration.moments import Moments, Outcome
from synthcohort.synthesis.calibration.variables import StandardisedVariable
from synthcohort.synthesis.calibration.weights import Calibration
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.gaps import GapModel
from synthcohort.synthesis.lattices import Lattice
from synthcohort.synthesis.saved.content import Saved, SavedSettings
from synthcohort.synthesis.saved.stored_names.declaring import stored
from synthcohort.synthesis.support import Support

FIELDS: dict[type, dict[str, str]] = {
    Moments: stored("traits products outcomes clock schedule knots families"),
    Outcome: stored("variable coefficients at_knots cuts stands_still floor states"),
    StandardisedVariable: stored("column name of_levels shift centre sd"),
    Calibration: stored("moments means coefficients"),
    Clusters: stored("name prefix places sizes matched copied role features correlations n_lost"),
    DirectEncoding: stored("form rules viewed free unused measured positive lattices"),
    GapModel: stored("timeline fixed attendance keeps_rows sets of_traits of_visits"),
    Lattice: stored("column step dilution"),
    Saved: stored("description settings encoding generator gaps linked clusters calibration support input_format"),
    SavedSettings: stored("where share privacy keep_gaps long moves_near_values"),
    Support: stored("patients min_patients visits columns levels design_changes"),
}
