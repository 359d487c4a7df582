"""Figures 1 and 2; Tables 2, S5 and S9."""
