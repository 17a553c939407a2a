"""The damped Gauss–Newton descent that every estimator shares."""
