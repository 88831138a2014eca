"""Internal: readers, the recorder and driver profiles."""
