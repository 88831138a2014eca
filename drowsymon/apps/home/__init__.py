"""Internal: the home folder of `drive`, with its drivers, their shifts, and the summary of each."""
