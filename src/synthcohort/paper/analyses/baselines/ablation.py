"""Other generators in the same latent space as SA (Table S13)."""

from collections.abc import Sequence

from synthcohort.paper.analyses.context import Products, Study, summary
from synthcohort.paper.analyses.fidelity import Fidelity


def latent_baselines(study: Study, methods: Sequence[str]) -> Products:
    """Score the saved cohort of each method."""
    score = Fidelity(study)
    rows = [{"method": method, **score(study.products[method])} for method in methods]
    return {"ablation": summary(rows, "method")}
