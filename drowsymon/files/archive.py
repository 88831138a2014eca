"""What a live run stores, without waiting for the disk: the profile, the recording, clips and marks."""

import math
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from drowsymon.baselines import Baselines
from drowsymon.files.clips import Clips
from drowsymon.files.profile import Profile
from drowsymon.files.recorder import Recorder
from drowsymon.files.reviews import Reviews, save_labels
from drowsymon.stream import Item, Notice, StreamInfo
from drowsymon.wire.messages import Message


class Archive:
    def __init__(
        self, profile: Profile | None, record: str | Path | None, clips: str | Path | None, clips_limit: float
    ) -> None:
        self._profile, self._reviews = profile, Reviews()
        with ExitStack() as stack:
            self._clips = Clips(clips, clips_limit, self._reviews) if clips else None
            if self._clips:
                stack.callback(self._clips.close, 1.0)
            self._recorder = Recorder(record) if record else None
            stack.pop_all()
        if self._recorder:
            self._reviews.add_file(self._recorder.path, 0.0, math.inf)
        self._writers = [writer for writer in (self._recorder, self._clips) if writer]
        self._saver = ThreadPoolExecutor(1)
        self._notices: queue.SimpleQueue[Notice] = queue.SimpleQueue()

    def add(self, info: StreamInfo, item: Item) -> Item:
        """Returns the item as the recording holds it."""
        item = self._recorder.add(info, item) if self._recorder else item
        if self._clips:
            self._clips.add(info, item)
        return item

    def log(self, messages: list[Message]) -> None:
        if messages:
            self._reviews.log(messages)
            for writer in self._writers:
                writer.log(messages)

    def save_profile(self, info: StreamInfo, baselines: Baselines) -> None:
        if profile := self._profile:
            self._save(lambda: profile.save(info, baselines))

    def review(self, onset: float, real: bool) -> None:
        files = self._reviews.mark(onset, real)
        self._save(lambda: save_labels(files))

    def _save(self, work: Callable[[], Notice | None]) -> None:
        def save() -> None:
            if notice := work():
                self._notices.put(notice)

        self._saver.submit(save)

    def notices(self) -> Iterator[Notice]:
        for waiting in (self._notices, *(writer.notices for writer in self._writers)):
            while not waiting.empty():
                yield waiting.get()

    def finish_saving(self) -> None:
        self._saver.shutdown()

    def close(self, timeout: float) -> None:
        self.finish_saving()
        for writer in self._writers:
            writer.close(timeout / len(self._writers))
