"""Internal: from evidence to a score, and from the score to a state."""
