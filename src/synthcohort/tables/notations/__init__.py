"""Ways in which clinics write a cell. Each turns cells into numbers or levels that can be drawn, and back."""
