"""Turning values into evidence from 0 to 1."""

import math


def sigmoid(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)  # which, unlike exp, cannot overflow


def against(value: float, threshold: float) -> float:
    """Evidence from a positive value that is 0.5 at the threshold."""
    return value * value / (value * value + threshold * threshold)
