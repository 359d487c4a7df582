"""Figures 6 and S5 to S7; Tables S4 and S11."""
