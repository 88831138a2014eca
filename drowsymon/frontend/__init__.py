"""Internal: from raw samples to what the detectors read, which is spectra and the eye channel."""
