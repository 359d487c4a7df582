"""Reading, cleaning and encoding records; the Cohort type; the simulated stand-in."""
