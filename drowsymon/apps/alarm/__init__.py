"""Internal: the alarm's sound, and the clients that run in a terminal."""
