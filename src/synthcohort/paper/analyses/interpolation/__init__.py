"""Interpolation and extrapolation: Table S14."""
