"""The sections of a result’s report. Each module has `section(result)`."""
