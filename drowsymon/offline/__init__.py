"""The live engine, run over a whole recording."""
