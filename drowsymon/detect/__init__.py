"""Internal: from features to a verdict for each tick: the detectors, the networks and the signs."""
