"""Solvers of the Caputo equation D y = f(t, y). They see arrays, and know no disease."""
