"""Internal: the release, apart from the package so that any layer may import it."""

VERSION = "0.3.0"
