"""Internal: from the front end's signals to a verdict for each tick."""
