"""A study: a model, the series that it is fitted to, its parameters and their noise."""
