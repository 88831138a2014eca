"""Reads a recording that is text: its rate, its units, its gaps and its markers."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drowsymon.errors import DrowsymonError
from drowsymon.files.blocks import Block, Spool, stamped_recording
from drowsymon.files.layouts import Layout, layout_of, measured_rate
from drowsymon.files.recording import Annotation, Recording
from drowsymon.files.table import Table, read_table
from drowsymon.stream import MIN_RATE, Floats, StreamInfo
from drowsymon.stream.boards import without_start_rows
from drowsymon.stream.options import ReadOptions


def _per_second(stamps: Floats, name: str) -> float:
    """Of the time column's units."""
    size = np.abs(stamps[np.abs(stamps) < 1e19]).max(initial=0)
    per_second = 1e9 if size > 1e17 else 1e6 if size > 1e14 else 1e3 if size > 1e11 else 1.0
    if re.search(r"(?<![a-z])(ms|msec|milli\w*)(?![a-z])", name, re.I):
        per_second = 1e3
    return per_second


def _rate(table: Table, layout: Layout, stamps: Floats | None, options: ReadOptions) -> float:
    measured = measured_rate(stamps) if stamps is not None else None
    if layout.device == "muse" and measured and measured > MIN_RATE:
        measured = 220.0 if abs(measured - 220) < 5 else 256.0 if measured < 400 else measured
    if rate := options.rate or layout.rate:
        return rate
    if measured is None:
        raise DrowsymonError(
            f"{table.path} does not say how many samples make a second. Give that with --rate."
        )
    if measured < 0.9 * MIN_RATE:
        remedy = "If its time column is not in seconds, give --rate."
        if layout.format == "Mind Monitor":
            remedy = "In Mind Monitor, set the recording interval to Constant."
        raise DrowsymonError(
            f"{table.path} has {measured:.2g} row(s) a second, so it is no raw EEG, which has "
            f"{MIN_RATE:g} or more. {remedy}"
        )
    return measured


def _fits(stamps: Floats, rate: float) -> bool:
    """Stamps that come in bunches fit only over a long stretch."""
    known = stamps[np.abs(stamps) < 1e19]
    overall = len(stamps) / span if len(known) and (span := float(known[-1] - known[0])) > 0 else 0.0
    return any(abs(measured / rate - 1) <= 0.2 for measured in (measured_rate(stamps) or 0.0, overall))


def _filled(stamps: Floats, last: float, rate: float) -> Floats:
    """Missing stamps lie between their neighbours, or go on at the rate from the nearest."""
    rows = np.arange(-1, len(stamps)) / rate
    delays = np.r_[last, np.where(np.abs(stamps) < 1e19, stamps, np.nan)] - rows
    known = np.isfinite(delays)
    return np.asarray(rows + np.interp(rows, rows[known], delays[known]))[1:] if known.any() else stamps


def read_text(path: Path, options: ReadOptions) -> Recording:
    table = read_table(path)
    layout = layout_of(table, options)
    StreamInfo(layout.names, MIN_RATE).check_limits()
    spool = Spool(path, table.blocks(layout.columns, layout.time, [layout.counter or 0, layout.marker or 0]))
    # The first block tells the rate and the units.
    count, first = len(layout.columns), next(iter(spool))
    per_second = _per_second(first[:, -1], "".join(table.header[layout.time or 0 :][:1]))
    rate = _rate(table, layout, None if layout.time is None else first[:, -1] / per_second, options)
    timed = layout.time is not None and _fits(first[:, -1] / per_second, rate)
    if layout.time is not None and not timed:
        table.notes.append(f"The time column does not fit {rate:g} Hz, so it is not used to find gaps.")
    probe = _finite(first[:2000, :count])
    scales = [options.scale(unit, probe, table.notes) for unit in layout.units or [""] * count]
    info = StreamInfo(layout.names, rate, layout.device, layout.aliases)
    info.check_limits()
    steps = np.diff(np.nan_to_num(first[:, count]) % 256) % 256
    counter_step = layout.counter_step if len(steps) and (steps == layout.counter_step).mean() > 0.5 else 0

    def blocks() -> Iterator[Block]:
        last = np.nan
        for block in spool:
            samples, counters = _finite(block[:, :count]) * scales, block[:, count]
            stamps = _filled(block[:, -1] / per_second, last, rate) if timed else np.full(len(block), np.nan)
            last = stamps[-1]
            samples = samples if layout.counter is None else without_start_rows(samples, counters)
            yield Block(samples, stamps, counters, block[:, count + 1])

    annotations, before = list[Annotation](), 0.0

    def note_markers(times: Floats, markers: Floats) -> None:
        nonlocal before
        if layout.marker is not None:
            changes = np.flatnonzero((np.nan_to_num(markers) != 0) & (markers != np.r_[before, markers[:-1]]))
            annotations.extend(Annotation(float(times[i]), 0.0, f"{markers[i]:g}") for i in changes)
            before = markers[-1]

    recording = stamped_recording(path, layout.format, info, blocks, note_markers, counter_step)
    if layout.aliases and layout.aliases != layout.names and not options.channels:
        table.notes.append(
            "The file names no electrodes: assuming the board's usual ones. --channels overrides that."
        )
    recording.notes += table.notes
    recording.annotations = annotations
    recording.stored_blocks = lambda: (list((_finite(block[:, :count]) * scales).T) for block in spool)
    recording.ignored = [name for i, name in enumerate(table.header) if i not in layout.columns and name]
    return recording


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e100, values, np.nan)
