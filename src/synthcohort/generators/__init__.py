"""Generators of synthetic patients, behind one fit/sample protocol."""
