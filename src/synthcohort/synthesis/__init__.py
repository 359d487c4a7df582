"""Whole tables through a generator."""
