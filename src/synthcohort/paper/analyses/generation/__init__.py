"""The synthetic cohorts that the other sections judge: Table S2."""
