"""The sensing model, Bayesian learning, the gridless fit and the bounds."""
