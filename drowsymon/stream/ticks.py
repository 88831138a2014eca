"""The engine's clock. At every *tick* it checks the signal, follows the lids and sends a state. Once a
second, at a *step*, it also reads the EEG, whose windows are longer than that.
"""

RATE = 100  # that of the sleep recordings that the published CNN was made for
TICKS_PER_SECOND = 4
TICK = 1 / TICKS_PER_SECOND
TICK_SAMPLES = RATE // TICKS_PER_SECOND
HISTORY = 3 * RATE  # samples that a detector can look back on
