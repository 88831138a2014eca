"""What is published when electrodes and amplifiers misbehave, and when."""

from contextlib import suppress

import numpy as np
import pytest
from support import RATE, driver, events, first, seen, states, story

from drowsymon import Config, Engine
from drowsymon.acquire.faults import FaultySource, Injection
from drowsymon.acquire.replay import Replay
from drowsymon.acquire.sim import SIM_INFO
from drowsymon.acquire.source import SourceError
from drowsymon.stream import Gap

CAUSES = {
    "flat": "flat", "railed": "railed", "nan": "missing", "inf": "missing", "frozen": "frozen",
    "mains": "mains", "off": "noisy", "volts": "too_small",
}  # fmt: skip


def drive(samples, *injections):
    source = FaultySource(Replay(SIM_INFO, iter([samples]), np.inf), injections)
    engine, messages = Engine(source.open(), Config(calibration=20)), []
    while (items := source.read(1)) is not None:
        messages += [message for item in items for message in engine.handle(item)]
    return messages


@pytest.mark.parametrize("kind", CAUSES)
def test_a_fault_on_all_channels_is_lost_within_3_s_and_never_sleep(kind):
    messages = drive(driver(110), Injection(kind, 30, 60))
    assert story(messages) == ["calibrating", "awake", "no_signal", "awake"]
    assert seen(messages, 33, 90) == {"no_signal"} and seen(messages, 33, 90, "signal") == {"lost"}
    assert {(f["channel"], f["cause"]) for f in states(messages, 33)[0]["faults"]} == {
        (c, CAUSES[kind]) for c in SIM_INFO.channels
    }
    assert seen(messages, 33, 90, "score") == {None} and seen(messages, 96) == {"awake"}
    assert len(events(messages, "calibrated")) == 1


@pytest.mark.parametrize("kind", CAUSES)
def test_a_bad_channel_is_named_and_another_takes_over(kind):
    messages = drive(driver(130, alert=70), Injection(kind, 30, 100, "Oz"))
    assert seen(messages, 33, field="signal") == {"degraded"}
    assert [(f["channel"], f["cause"]) for f in states(messages, 33)[0]["faults"]] == [("Oz", CAUSES[kind])]
    assert "EEG: O1" in events(messages, "channels")[-1]["text"]
    assert seen(messages, 33, 70) == {"awake"} and first(messages, "critical") < 103


@pytest.mark.parametrize("kind", [*CAUSES, "stall"])
def test_losing_the_signal_never_clears_a_warning(kind):
    messages = drive(driver(180, alert=30), Injection(kind, 70, 100))
    assert seen(messages, 62, 170) == {"critical"} and seen(messages, 73, 170, "signal") == {"lost"}


@pytest.mark.parametrize(("microvolts", "cause"), [(0.7, "flat"), (150, "noisy")])
def test_a_headset_that_gives_only_noise_is_never_awake(microvolts, cause):
    samples = driver(60)
    samples[30 * RATE :] = np.random.default_rng(0).normal(0, microvolts, (30 * RATE, 8))
    assert {(m["state"], cause in m["reasons"]) for m in states(drive(samples), 33)} == {("no_signal", True)}


@pytest.mark.parametrize("channel", SIM_INFO.channels)
def test_any_one_frozen_channel_is_named_within_3_s(channel):
    faults = states(drive(driver(34), Injection("frozen", 30, 10, channel)), 33)[0]["faults"]
    assert [(fault["channel"], fault["cause"]) for fault in faults] == [(channel, "frozen")]


def test_a_fault_from_the_first_sample_is_not_learned_as_normal():
    messages = drive(driver(70), Injection("flat", 0, 40))
    assert story(messages) == ["calibrating", "no_signal", "calibrating", "awake"]
    assert first(messages, "no_signal") < 3 and first(messages, "awake") > 60


def test_a_fault_that_comes_and_goes_is_announced_too():
    messages = drive(driver(60), *(Injection("nan", start, 0.3) for start in np.arange(30, 60, 1.5)))
    assert seen(messages, 34) == {"no_signal"}


def test_a_few_lost_samples_change_nothing():
    samples = driver(60)
    samples[:: RATE // 2] = np.nan
    messages = drive(samples)
    assert story(messages) == ["calibrating", "awake"] and seen(messages, field="signal") == {"good"}


def test_many_single_lost_packets_do_not_blind_it():
    samples = driver(60)
    samples[np.random.default_rng(0).random(len(samples)) < 0.25] = np.nan
    assert seen(drive(samples), 21) == {"awake"}


def test_an_hour_long_gap_keeps_time_without_an_hour_of_messages():
    engine = Engine(SIM_INFO, Config(calibration=20))
    messages = engine.feed(driver(30)) + engine.gap(3600) + engine.feed(driver(10))
    assert states(messages)[-1]["t"] == 3640 and len(states(messages)) == 45 * 4
    assert story(messages) == ["calibrating", "awake", "no_signal", "awake"]


def test_injected_faults_keep_the_time_of_a_replay_that_gives_many_blocks_at_once():
    faults = [Injection("die", 10, 6), Injection("loss", 20, 5), Injection("shuffle", 30, 5)]
    source, items = FaultySource(Replay(SIM_INFO, iter(np.split(driver(60), 300)), 1e9), faults), []
    source.open()
    for _ in range(100):
        with suppress(SourceError):
            items += source.read(1) or []
    assert sum(
        item.seconds if isinstance(item, Gap) else len(item) / RATE for item in items
    ) == pytest.approx(60)


class OneBlockAtATime:
    live = False

    def __init__(self, blocks):
        self._reads = ([block] for block in blocks)

    def open(self):
        return SIM_INFO

    def read(self, wanted):
        return next(self._reads, None)


@pytest.mark.parametrize("block", [5, 250])
def test_shuffled_packets_come_late_but_whole_and_in_order(block):
    signal, counts, items = driver(20), [], []
    blocks = np.split(signal, len(signal) // block)
    source = FaultySource(OneBlockAtATime(blocks), [Injection("shuffle", 3.01, 10)])
    source.open()
    while (read := source.read(1)) is not None:
        items += read
        counts.append(sum(map(len, read)))
    assert min(counts) < block < max(counts)
    assert np.array_equal(np.concatenate(items), signal)


@pytest.mark.parametrize(("cause", "signal"), [("source_lost", "good"), ("lost_samples", "lost")])
def test_the_same_samples_again_are_frozen_unless_the_source_has_started_again(cause, signal):
    engine = Engine(SIM_INFO)
    engine.feed(driver(7))
    engine.gap(1.0, cause)
    assert states(engine.feed(driver(7)))[-1]["signal"] == signal
