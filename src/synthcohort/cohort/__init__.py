"""The data types that every other part passes around."""
