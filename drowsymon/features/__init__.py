"""Internal: from raw samples to what the detectors read: conditioning, quality, spectra and blinks."""
