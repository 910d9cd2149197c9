"""Errors beyond the covariance matrix, each a pure function of a problem at its minimum."""
