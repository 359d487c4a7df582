"""The paper's Stochastic Attention, and its shaped form."""
