"""Internal: a guided fitting. Cues go in; what it teaches, and what to tell the driver, come out."""
