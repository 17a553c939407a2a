"""The Poisson likelihood: a second estimator, and the source of every interval."""
