"""What users read: the terminal summary, the page, its figures, and the result folder."""
