import time

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from drowsymon import StreamInfo
from drowsymon.acquire.ring import RingBuffer
from drowsymon.stream import Gap, Notice

WIDE = StreamInfo(("Cz",) * 512, 100)  # so that the buffer holds few rows


def rows(start, end):
    return np.repeat(np.arange(start, end, dtype=float)[:, None], 512, axis=1)


@given(st.lists(st.integers(0, 3000) | st.none(), max_size=12))
def test_every_sample_comes_out_in_order_or_is_counted_as_dropped(steps):
    ring, written, position, dropped = RingBuffer(WIDE), 0, 0, 0
    for step in [*steps, None]:
        if step is not None:
            ring.write(rows(written, written + step))
            written += step
            ring.write(Notice("at", str(written)))
            continue
        for item in ring.take(skip_stale=False):
            if isinstance(item, Gap):
                position, dropped = position + round(item.seconds * 100), dropped + round(item.seconds * 100)
            elif isinstance(item, Notice):
                assert int(item.text) == position
            else:
                assert item[:, 0].tolist() == list(range(position, position + len(item)))
                position += len(item)
    assert (position, ring.dropped) == (written, dropped)


def test_a_stale_backlog_becomes_a_gap_that_keeps_its_samples():
    ring = RingBuffer(WIDE)
    ring.write(rows(0, 150))
    time.sleep(1.1)
    ring.write(rows(150, 175))
    gap, fresh = ring.take(skip_stale=True)
    assert (gap, len(gap.skipped), len(fresh)) == (Gap(1.5, "fell_behind"), 150, 25)
