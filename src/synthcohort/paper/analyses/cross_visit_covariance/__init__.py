"""Figures 3, S1, S2 and S8."""
