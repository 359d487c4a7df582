"""Tidy tables in, Matplotlib figures out."""
