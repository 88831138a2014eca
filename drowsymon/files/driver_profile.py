"""A driver's profile in the home folder of `drive`. Whatever is wrong with it, the driver is watched."""

from pathlib import Path

from drowsymon.errors import DrowsymonError
from drowsymon.files.profile import DamagedProfileError, Profile
from drowsymon.stream import Notice, StreamInfo
from drowsymon.stream.baselines import Baselines


class DriverProfile(Profile):
    is_ours = True

    def __init__(self, path: Path) -> None:
        self._problem: Notice | None = None
        super().__init__(path)

    def _load(self) -> None:
        try:
            super()._load()
        except DamagedProfileError:
            self._problem = self.set_aside()
        except DrowsymonError as error:  # one that is newer, or cannot be read, is left as it is
            self._unwritable = "it could not be read"
            self._problem = Notice("profile_mismatch", f"{error} Calibrating afresh.")

    def baseline_for(self, info: StreamInfo) -> tuple[Baselines | None, Notice]:
        return (None, self._problem) if self._problem else super().baseline_for(info)
