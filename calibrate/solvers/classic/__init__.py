"""The fixed-step schemes that the papers use."""
