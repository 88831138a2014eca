"""The live monitor: a source's thread, the engine, and the sockets, with the wall clock's duties."""

import math
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import numpy as np
import zmq

from drowsymon.acquire.lsl_markers import WithMarkers
from drowsymon.acquire.pump import Pump
from drowsymon.acquire.source import Cueable, Source
from drowsymon.acquire.sources import make_source
from drowsymon.alert.control import Control
from drowsymon.alert.state_outbox import StateOutbox
from drowsymon.config import Config
from drowsymon.detect.model import load_model
from drowsymon.engine import Engine
from drowsymon.errors import DrowsymonError
from drowsymon.files.archive import Archive
from drowsymon.files.profile import Profile
from drowsymon.protocol.messages import WAVEFORM, ControlRequest, Fault, Message, checked_label
from drowsymon.protocol.publisher import Publisher
from drowsymon.protocol.warning_list import WarningList
from drowsymon.protocol.watchdog import Watchdog
from drowsymon.stream import Command, Gap, Item, Marker, Notice, StreamInfo
from drowsymon.stream.options import ReadOptions

_HEARTBEAT_SECONDS = 0.4
_STALL_SECONDS = 0.7  # with the source's own wait, a stall is announced within a second
_FEED_SECONDS = 8  # of signal at a time, so that a backlog does not hold up commands or a stop
_KEPT_WARNINGS = 100  # for a client that has been away


class Monitor:
    """Watches one source and publishes what it finds.

    `source` is `sim`, `lsl`, `lsl:NAME`, `brainflow:BOARD`, a recording, or an object of your own with
    the Source protocol. The sockets are bound at once, and `run` works once. The other arguments are
    the options of `drowsymon run`; `board_options` are those of `--board-option`.
    """

    def __init__(
        self,
        source: str | Path | Source,
        config: Config | None = None,
        *,
        speed: float = 1.0,
        record: str | Path | None = None,
        on_message: Callable[[Message], None] | None = None,
        clips: str | Path | None = None,
        clips_limit: float = 500.0,
        markers: str | None = None,
        rate: float | None = None,
        units: str | None = None,
        board: str | None = None,
        channels: Sequence[str] | str = (),
        serial_port: str | None = None,
        mac_address: str | None = None,
        board_options: Mapping[str, str] | None = None,
    ) -> None:
        self._stopping = self._hurried = False
        self._config = config = (config or Config()).updated()
        options = ReadOptions.of(rate, units, board, channels)
        given = {"serial_port": serial_port, "mac_address": mac_address, **(board_options or {})}
        connection = {key: str(value) for key, value in given.items() if value is not None}
        if isinstance(source, str | Path):
            source = make_source(source, config, speed, options, connection)
        elif connection or options != ReadOptions():
            raise DrowsymonError("A source of your own states its channels and rate itself, in `open`.")
        self._simulated = source if isinstance(source, Cueable) else None
        self._source: Source = WithMarkers(source, markers, config.lsl_network) if markers else source
        self._profile = Profile(config.profile) if config.profile else None
        load_model(config.model)  # now, so that a bad model is refused and no sample waits for the import
        with ExitStack() as stack:
            self._publisher = Publisher(config)
            stack.callback(self._publisher.close)
            self._archive = Archive(self._profile, record, clips, clips_limit)
            # A stop may take 2 s; a run that ends by itself can wait for a slow disk.
            stack.callback(lambda: self._archive.close(1.0 if self._hurried else 60.0))
            self._woken, self._waker = map(stack.enter_context, socket.socketpair())
            self._resources = stack.pop_all()
        self._waker.setblocking(False)
        self.endpoint, self.control_endpoint = self._publisher.endpoint, self._publisher.control_endpoint
        self._on_message = on_message
        self._outbox, self._watchdog = StateOutbox(), Watchdog()
        self._pump = Pump(self._source, self._wake)
        self._engine: Engine | None = None
        self._control, self._warnings = Control(self._outbox, self._command), WarningList(_KEPT_WARNINGS)
        self._early: list[Command] = []  # given before the source was there
        self._stalled = False
        self._position = 0  # samples handed to the engine, gaps included
        self._started = self._last_state = 0.0

    def run(self, duration: float | None = None) -> None:
        """Until the recording ends, `stop` is called, or `duration` seconds of stream time have passed."""
        if duration is not None and not duration > 0:
            self.close()
            raise DrowsymonError(f"--duration must be above 0, not {duration:g}.")
        poller = zmq.Poller()
        for channel in (self._woken.fileno(), *self._publisher.sockets):
            poller.register(channel, zmq.POLLIN)
        self._started = self._last_state = time.monotonic()
        self._pump.start()
        try:
            while not self._stopping:
                finished = self._pump.finished
                self._judge_new(duration or np.inf)
                if self._pump.error:
                    raise self._pump.error
                if finished or self._stopping:
                    break
                self._control.end_leases()
                self._relay_notices()
                for channel, _ in poller.poll(int(1000 * self._keep_time(duration or np.inf)) + 1):
                    if isinstance(channel, zmq.Socket):
                        self._publisher.serve(channel, self._obey)
                    else:
                        self._woken.recv(4096)
            self._take_last_markers()
            self._archive.finish_saving()
            self._relay_notices()
            if self._hurried or self._source.live:
                self._outbox.event("stopped", cause="asked", text="The monitor has stopped.")
            else:
                self._outbox.event("stopped", cause="ended", text="The replay has ended.")
            self._publish(self._outbox.take())
        finally:
            self.close()

    def stop(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopping = self._hurried = True
        self._wake()

    def tell(self, event: str, text: str) -> None:
        """Publish an event with a text for people. Safe from any thread."""
        self._archive.notices.put(Notice(event, text))
        self._wake()

    def close(self) -> None:
        self._pump.stop()
        self._resources.close()
        if self._pump.is_alive():
            self._pump.join(0.6)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wake(self) -> None:
        with suppress(OSError):  # full or closed: either way, nobody is left asleep
            self._waker.send(b"\0")

    def _start_engine(self, info: StreamInfo) -> Engine:
        baseline = None
        if self._profile:
            baseline, notice = self._profile.baseline_for(info)
            self._outbox.tell(notice.code, notice.text)
        self._archive.use_baseline(info, baseline or {})
        return Engine(info, self._config, baseline, _outbox=self._outbox)

    def _judge_new(self, duration: float) -> None:
        info, ring = self._pump.info, self._pump.ring
        if not (info and ring):
            return
        self._engine = self._engine or self._start_engine(info)
        while self._early:
            self._judge(self._early.pop(0))
        self._engine.waveforms = self._publisher.wants_waveforms
        step, last = round(_FEED_SECONDS * info.rate), duration * info.rate
        for item in ring.take(skip_stale=self._source.live):
            if isinstance(item, np.ndarray):
                item = item[: math.ceil(min(last - self._position, len(item)))]
                self._position += len(item)
                for start in range(0, len(item), step):
                    if not self._stopping:
                        self._judge(item[start : start + step])
            else:
                self._position += round(item.seconds * info.rate) if isinstance(item, Gap) else 0
                self._judge(item)
            if self._position >= last:
                self._stopping = True
                return

    def _take_last_markers(self) -> None:
        self._pump.stop()
        unread = self._pump.ring.take(skip_stale=False) if self._pump.ring and self._source.live else []
        for item in (*unread, *(self._source.rest() if isinstance(self._source, WithMarkers) else ())):
            if isinstance(item, Marker):
                self._judge(item)

    def _judge(self, item: Item) -> None:
        if engine := self._engine:
            self._publish(engine.handle(self._archive.add(engine.info, item)))

    def _obey(self, request: ControlRequest) -> Message | None:
        if request.command == "warnings":
            return {"warnings": list(self._warnings.records)}
        if request.command == "review":
            self._review(request)
        elif request.command == "mark":
            marker = Marker(checked_label(request.label))
            if not self._engine:
                raise DrowsymonError("There is no signal to put a marker in yet.")
            self._judge(marker)
        else:
            self._control.obey(request, has_signal=self._engine is not None)
        return None

    def _command(self, command: Command) -> None:
        if command.name == "cue" and self._simulated:
            self._simulated.hear(command.argument)
        if self._engine:
            self._judge(command)
        elif command.name == "pause":
            self._outbox.pause(float(command.argument))
        elif command.name == "resume":
            self._outbox.resume(command.argument)
        elif command.name != "cue" and command not in self._early:
            self._early.append(command)

    def _review(self, request: ControlRequest) -> None:
        if request.onset is None or request.real is None or request.run != self._outbox.run:
            raise DrowsymonError("A review takes this monitor's `run`, the warning's `onset`, and `real`.")
        self._archive.review(request.onset, request.real)
        self._outbox.event("reviewed", onset=request.onset, real=request.real)
        self._publish(self._outbox.take())

    def _keep_time(self, duration: float) -> float:
        """Announce a stall, keep the heartbeat going, and say how long nothing more is due."""
        now = time.monotonic()
        quiet = now - (self._pump.last_samples or self._started)
        waiting = self._pump.ring is not None and self._pump.ring.unread > 0
        absent = self._pump.last_samples is None
        limit = _STALL_SECONDS + self._pump.chunk_seconds
        stalled = (quiet >= limit or (absent and quiet >= _HEARTBEAT_SECONDS)) and not waiting
        if not waiting and (now - self._last_state >= _HEARTBEAT_SECONDS or (stalled and not self._stalled)):
            cause = "no_source" if absent else "stalled"
            fault = Fault(channel=None, cause=cause, advice=self._pump.problem) if stalled else None
            self._outbox.repeat(fault, quiet * stalled)
            self._publish(self._outbox.take())
        self._stalled = stalled
        if stalled and self._source.live and self._outbox.t + quiet >= duration:
            self.stop()
        heartbeat = self._last_state + _HEARTBEAT_SECONDS - now
        return max(heartbeat if stalled else min(heartbeat, limit - quiet), 0.0)

    def _relay_notices(self) -> None:
        for notice in self._archive.take_notices():
            self._outbox.tell(notice.code, notice.text)
        self._publish(self._outbox.take())

    def _publish(self, messages: list[Message]) -> None:
        for message in messages:
            message["time"] = time.time()
            self._publisher.send(message)
        self._archive.log(messages)
        for message in messages:
            self._warnings.add(message)
            if message["type"] == "state":
                self._last_state = time.monotonic()
                self._watchdog.progress()
            elif message.get("event") == "calibrated" and self._engine:
                self._archive.use_baseline(self._engine.info, self._engine.baseline, save=True)
            if self._on_message and message["type"] != WAVEFORM:
                self._on_message(message)
