"""The engine works at one sampling rate, and decides once a tick."""

RATE = 100  # that of the sleep recordings that the published CNN was made for
TICKS_PER_SECOND = 4
TICK = 1 / TICKS_PER_SECOND
TICK_SAMPLES = RATE // TICKS_PER_SECOND
