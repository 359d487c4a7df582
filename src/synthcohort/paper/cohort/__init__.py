"""The paper's cleaning rule, its subgroups, and the simulated stand-in."""
