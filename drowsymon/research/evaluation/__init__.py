"""Internal: labelled recordings, and measuring and tuning a model on them."""
