"""Residuals and their Jacobian, the noise, the local fit and the search."""
