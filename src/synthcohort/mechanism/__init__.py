"""A user's SBML or Antimony model, from its file to a rule that computes some columns. See docs/mechanisms.md.

| File | Job |
|---|---|
| `specification.py`, `file.py`, `languages.py` | What a mechanism file says, and how it is read |
| `matching.py` | Its names, checked against a table |
| `preparing.py`, `simulator.py`, `runs.py`, `solver.py` | The model made ready, one solve, one patient, and many |
| `predictions.py` | From a table's rows to solves, and back |
| `population.py`, `starting_values.py`, `covariates.py`, `assay.py` | The mixed model of patients' parameters |
| `centring.py` | Drawn parameters whose curves lie where the fitted ones do |
| `curve_fitting.py` | The least squares that the starting values and the centring share |
| `limits.py` | Floors and ceilings of an assay |
| `fitting.py`, `link.py`, `predictive_check.py` | The fit to a table, and how good it is |
| `guiding.py` | The fitted mechanism as one of the table's rules |
"""
