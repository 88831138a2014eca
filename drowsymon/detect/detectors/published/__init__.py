"""Methods from the literature, with their own thresholds, to compare the default with."""
