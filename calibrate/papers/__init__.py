"""The four papers: what each published, beside what is computed now."""
