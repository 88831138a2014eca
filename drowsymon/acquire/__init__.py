"""Internal: sources of samples and the buffer they fill."""
