"""Internal: cleaning recordings, comparing conditions, and the response to sounds."""
