"""Drafting a study for new data: from a model alone, or after an existing study."""
