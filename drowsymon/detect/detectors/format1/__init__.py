"""Internal: the smoothed cues that models of format 1 decide by. Nothing else loads this package."""
