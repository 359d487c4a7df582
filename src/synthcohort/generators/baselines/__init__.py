"""The generators that the paper compares with."""
