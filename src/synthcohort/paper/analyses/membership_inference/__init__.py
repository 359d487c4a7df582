"""Table S15."""
