import numpy as np
import pytest

from drowsymon.stream import Gap, Notice
from drowsymon.stream.continuity import Continuity

EVEN = np.arange(7680) / 256


def follow(stamps, counters=None, step=0):
    continuity, items = Continuity(256, step), []
    for rows in np.array_split(np.arange(len(stamps)), len(stamps) // 12):
        items += continuity.add(
            rows[:, None] * 1.0, stamps[rows], None if counters is None else counters[rows]
        )
    items += continuity.flush()
    samples = np.concatenate([item for item in items if isinstance(item, np.ndarray)])
    assert samples[:, 0].tolist() == list(range(len(stamps)))
    return [i.seconds for i in items if isinstance(i, Gap)], [i.code for i in items if isinstance(i, Notice)]


@pytest.mark.parametrize(
    "stamps",
    [
        EVEN + 1.7e9,
        np.repeat(EVEN[11::12], 12),
        np.repeat(EVEN[127::128], 128),
        np.where((EVEN > 5) & (EVEN < 6), 6, EVEN),
        EVEN + np.random.default_rng(0).uniform(0, 0.03, len(EVEN)),
        np.full(len(EVEN), np.nan),
    ],
    ids=["unix time", "bunched by 12", "bunched by 128", "a late second that catches up", "jitter", "none"],
)
def test_ugly_stamps_make_no_gap(stamps):
    assert follow(stamps) == ([], [])


@pytest.mark.parametrize("lost", [12, 24, 1200])
def test_lost_samples_make_a_gap_of_their_length(lost):
    gaps, _ = follow(np.delete(EVEN, slice(1200, 1200 + lost)))
    assert gaps == [pytest.approx(lost / 256, abs=1 / 256)]


@pytest.mark.parametrize("step", [1, 2])
def test_a_counter_reveals_a_single_lost_packet(step):
    kept = np.delete(np.arange(len(EVEN)), 700)
    assert follow(EVEN[kept], kept * step % 256.0, step)[0] == [1 / 256]


@pytest.mark.parametrize("error", [0.98, 1.02])
def test_a_rate_two_percent_off_is_named_and_makes_no_gap(error):
    assert follow(EVEN * error) == ([], ["rate_mismatch"])


def test_a_clock_that_jumps_back_is_named_and_loses_nothing():
    assert follow(np.where(np.arange(len(EVEN)) >= 1200, EVEN - 100, EVEN)) == ([], ["backward_stamps"])


def sorted_out(numbers, counters=None, stamps=None):
    """Packets that arrive in this order. Returns each sample's number, and None for each that was lost."""
    numbers, continuity = np.array(numbers, dtype=float), Continuity(256, 1)
    counters = numbers % 256 if counters is None else counters
    stamps = np.maximum.accumulate(numbers) / 256 if stamps is None else stamps
    items = []
    for rows in np.array_split(np.arange(len(numbers)), len(numbers) // 7):
        items += continuity.add(numbers[rows, None], stamps[rows], counters[rows])
    return [
        number
        for item in (*items, *continuity.flush())
        for number in ([None] * round(item.seconds * 256) if isinstance(item, Gap) else item[:, 0].tolist())
    ]


def test_swapped_and_repeated_packets_invent_no_time():
    arrival = np.argsort(np.r_[0, 1, np.arange(2, 2000) + np.random.default_rng(0).uniform(0, 20, 1998)])
    assert sorted_out(np.repeat(arrival, 1 + (np.arange(2000) % 9 == 5))) == list(range(2000))


@pytest.mark.parametrize("lost", [1, 40, 240])
def test_lost_packets_leave_a_gap_at_their_place(lost):
    found = sorted_out([*range(300), *range(300 + lost, 900)])
    assert found == [*range(300), *[None] * lost, *range(300 + lost, 900)]


def test_a_counter_that_jumps_further_than_the_stamps_allow_is_not_believed():
    numbers = np.arange(900)
    assert sorted_out(numbers, (numbers + 200 * (numbers >= 300)) % 256.0) == list(range(900))


def test_a_counter_that_sticks_does_not_end_the_stream():
    found = sorted_out(np.arange(900), np.minimum(np.arange(900), 100.0))
    assert found == list(range(len(found))) and len(found) > 900 - 33


def oddities(stamps, rate=256, counters=None, step=12):
    continuity, samples, items = Continuity(rate, int(counters is not None)), np.ones((len(stamps), 1)), []
    for rows in np.split(np.arange(len(stamps)), range(step, len(stamps), step)):
        items += continuity.add(samples[rows], stamps[rows], None if counters is None else counters[rows])
    return [getattr(i, "code", None) or round(i.seconds, 1) for i in items if not isinstance(i, np.ndarray)]


def test_stamps_in_milliseconds_still_show_gaps_and_a_wrong_rate():
    rows = np.arange(15_000)
    assert oddities(1.63e12 + 4.0 * rows + 3000 * (rows > 7500)) == ["rate_mismatch", 3.0]


@pytest.mark.parametrize("seconds", [0.2, 0.5, 1.0, 2.0])
@pytest.mark.parametrize("lost", [False, True])
def test_a_muses_late_packets_are_no_gap_but_its_lost_ones_are(seconds, lost):
    arrivals = 1.7e9 + np.arange(400) * 12 / 256
    held = arrivals[200] + seconds + 0.004 * np.arange(200)
    arrivals[200:] = arrivals[200:] + seconds if lost else np.maximum(arrivals[200:], held)
    found = oddities(np.interp(np.arange(1, 12 * 399) / 12, np.arange(400), arrivals))
    assert sum(found) == pytest.approx(seconds * lost, abs=0.11) and len(found) == lost


def test_a_cyton_that_is_slow_to_start_has_no_wrong_rate():
    rows = np.arange(10_000)
    assert oddities(1.7e9 + rows / 250 + 0.48 * (rows > 0), 250, rows % 256, step=1) == []
