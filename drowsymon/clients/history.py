"""What the dashboard remembers of a whole drive: its course, a log, and the signals around each warning."""

import zlib
from collections import deque
from itertools import count

import msgspec

from drowsymon.wire.messages import AFTER_WARNING, BEFORE_WARNING, WAVEFORM, Message, begins_warning
from drowsymon.wire.wording import in_words

_RECENT = {"state": 480, "event": 400, "features": 300, WAVEFORM: 480}
_MOST_POINTS, _MOST_ENTRIES, _MOST_WARNINGS = 4000, 1000, 500
_RANK = ("awake", "calibrating", "no_signal", "drowsy", "critical")
_REPEAT_SECONDS = 60.0  # the same entry again within this time is counted, not listed
_PLAIN = {
    "acknowledged": "Acknowledged",
    "recalibrating": "Recalibrating",
    "paused": "Paused",
    "unresponsive": "No answer to the alarm",
}


def _lasting(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{max(round(1000 * seconds), 1)} ms"


def _text_of(event: Message) -> str | None:
    name = event["event"]
    if name == "state_change":
        return ": ".join(
            filter(None, [event["state"].replace("_", " ").capitalize(), in_words(event["reasons"])])
        )
    if name == "closure":
        return f"Eyes shut for {_lasting(event['duration'])}"
    if name == "marker":
        return f"Marker: {event['label']}"
    if name == "gap":
        return f"Gap: {event['cause'].replace('_', ' ')}"
    if name == "resumed":
        return "The pause has lapsed" if event["cause"] == "lapsed" else "Resumed"
    return event.get("text") or _PLAIN.get(name)


class History:
    """`add` returns the messages that bring a page up to date, and `past` those for a new page."""

    def __init__(self, run: str = "") -> None:
        self.run = run
        self._recent = {topic: deque[Message](maxlen=kept) for topic, kept in _RECENT.items()}
        self._course: list[Message] = []
        self._step = 1.0  # seconds a point; it doubles as the drive grows
        self._log: list[Message] = []
        self._numbers = count()
        self._faults: set[tuple[str | None, str]] = set()
        self._filling: list[float] = []  # onsets of the warnings whose signals are still coming
        self._signals: dict[float, bytes] = {}

    def past(self) -> list[Message]:
        recent = (message for kept in self._recent.values() for message in kept)
        return [self._whole_course(), *self._log, *recent]

    def _whole_course(self) -> Message:
        return {"type": "course", "run": self.run, "from": 0, "points": self._course}

    def add(self, message: Message) -> list[Message]:
        self._recent[message["type"]].append(message)
        if message["type"] == "event":
            return self._add_event(message)
        if message["type"] != "state":
            return []
        while self._filling and message["t"] > self._filling[0] + AFTER_WARNING:
            self._signals[self._filling[0]] = zlib.compress(self._around(self._filling[0]), 1)
            del self._filling[0]
            if len(self._signals) > _MOST_WARNINGS:
                del self._signals[next(iter(self._signals))]
        return [self._add_point(message), *self._add_faults(message)]

    def _add_point(self, state: Message) -> Message:
        """A point has the highest score and the worst state of its time, so that no peak is lost."""
        self._merge({"t": state["t"], "score": state["score"], "state": state["state"]})
        if len(self._course) <= _MOST_POINTS:
            return {
                "type": "course",
                "run": self.run,
                "from": len(self._course) - 1,
                "points": self._course[-1:],
            }
        points, self._course, self._step = self._course, [], 2 * self._step
        for point in points:
            self._merge(point)
        return self._whole_course()

    def _merge(self, point: Message) -> None:
        if self._course and self._course[-1]["t"] // self._step == point["t"] // self._step:
            both = self._course.pop(), point
            score = max((p["score"] for p in both if p["score"] is not None), default=None)
            point = {
                "t": both[0]["t"],
                "score": score,
                "state": max((p["state"] for p in both), key=_RANK.index),
            }
        self._course.append(point)

    def _add_faults(self, state: Message) -> list[Message]:
        now, entries = {(fault["channel"], fault["cause"]) for fault in state["faults"]}, []
        now |= {("Alarm", "no_sound")} if state.get("alarm_mute") else set()
        before, self._faults = self._faults, now
        for cause in sorted({cause for _, cause in now - before}):
            names = sorted(channel or "Source" for channel, own in now if own == cause)
            entries.append(self._enter(state["t"], f"{', '.join(names)}: {cause.replace('_', ' ')}", "fault"))
        if mended := sorted({channel or "Source" for channel, _ in before} - {c or "Source" for c, _ in now}):
            entries.append(self._enter(state["t"], f"{', '.join(mended)}: working again", "mended"))
        return entries

    def _add_event(self, event: Message) -> list[Message]:
        t = event["t"]
        if event["event"] == "reviewed":
            marked = [e for e in self._log if e["kind"] == "warning" and e["t"] == event["onset"]]
            for entry in marked:
                entry["real"] = event["real"]
            return marked
        if not (text := _text_of(event)):
            return []
        if begins_warning(event, bool(self._filling)):
            self._filling.append(t)
            return [self._enter(t, text, "warning")]
        entry = self._enter(t, text, event["event"])
        if event["event"] == "gap":
            entry["seconds"] = entry.get("seconds", 0.0) + event["duration"]
            entry["detail"] = _lasting(entry["seconds"])
        return [entry]

    def _enter(self, t: float, text: str, kind: str) -> Message:
        for entry in self._log[-4:] if kind in ("gap", "fault", "mended") else ():
            if entry["text"] == text and t - entry["last"] < _REPEAT_SECONDS:
                entry |= {"count": entry["count"] + 1, "last": t}
                return entry
        entry = {"type": "log", "run": self.run, "id": next(self._numbers), "kind": kind, "text": text}
        self._log.append(entry | {"t": t, "last": t, "count": 1})
        if len(self._log) > _MOST_ENTRIES:  # warnings outlast the rest
            self._log.remove(next((e for e in self._log[:-1] if e["kind"] != "warning"), self._log[0]))
        return self._log[-1]

    def _around(self, onset: float) -> bytes:
        def near(topic: str) -> list[Message]:
            return [m for m in self._recent[topic] if -BEFORE_WARNING <= m["t"] - onset <= AFTER_WARNING]

        return msgspec.json.encode({topic: near(topic) for topic in ("state", "event", WAVEFORM)})

    def signals(self, onset: float) -> bytes | None:
        """As JSON, the messages around the warning that began then."""
        if onset in self._filling:
            return self._around(onset)
        return zlib.decompress(self._signals[onset]) if onset in self._signals else None
