"""Internal: signal processing with no knowledge of drowsiness."""
