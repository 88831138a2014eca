"""Internal: blinks and closures from the forehead signal."""
