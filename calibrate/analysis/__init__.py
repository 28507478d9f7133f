"""What a fit means: R0, stability, uncertainty, forecasts and sensitivity."""
