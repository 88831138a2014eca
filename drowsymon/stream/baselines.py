"""What is learned about one driver. It goes into their profile, so it is plain JSON."""

Baseline = dict[str, list[float]]  # one detector's
# By derivation, then by detector. A baseline holds only for the channels it was learned on.
Baselines = dict[str, dict[str, Baseline]]
EYES = "eyes"  # stands for the derivation where detectors of the `eog` role are concerned
