"""Whether the textbook analysis of a real study gives the same answer on the synthetic table."""
