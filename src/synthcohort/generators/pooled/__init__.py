"""`pooled`, the default: a Gaussian copula whose dependence pools evidence across visits and variables."""
