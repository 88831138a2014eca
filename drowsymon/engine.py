"""The pure pipeline: samples in, messages out. It has no clock, thread or socket."""

import warnings
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from drowsymon.alert.cues import SETTLE_TICKS, Cues
from drowsymon.alert.fitting import conclude, without_events
from drowsymon.alert.fusion import SENSITIVITY, Verdict
from drowsymon.alert.health import Health
from drowsymon.alert.judge import LIDS, Judge
from drowsymon.alert.panel import EYES, Baselines
from drowsymon.alert.policy import RAISE, Policy
from drowsymon.alert.sight import REFIT, Watch
from drowsymon.config import Config
from drowsymon.detectors import build_tracker
from drowsymon.detectors.bands import BandPowers
from drowsymon.detectors.base import Frame
from drowsymon.detectors.blinks import Blinks
from drowsymon.detectors.frames import Choice, FrameMaker, Run
from drowsymon.detectors.inputs import WEIGHED
from drowsymon.detectors.model import load_model
from drowsymon.dsp.channels import Roles
from drowsymon.dsp.frontend import FrontEnd
from drowsymon.dsp.quality import Quality
from drowsymon.dsp.resample import DELAY, RATE, TICK_SAMPLES, TICKS_PER_SECOND
from drowsymon.errors import DrowsymonError
from drowsymon.stream import Command, Floats, Gap, Item, Marker, Notice, StreamInfo
from drowsymon.wire.messages import (
    WAVEFORM,
    Fault,
    Message,
    checked_cue,
    checked_label,
    checked_pause,
    rounded,
)
from drowsymon.wire.outbox import Outbox

_LONGEST_TICKED_GAP = 5.0  # seconds; the rest of a longer gap passes without messages
_DOZING = 0.85  # of the sign of sleep onset. Fainter ones are normal for some, and a baseline ends them
_LOST_GAP = 0.7  # a gap this long is announced from its first tick, as the stall behind it was


class Engine:
    """Judges one stream. It is causal, and any chunking of the same samples gives the same messages.

    `baseline` is what the `baseline` property of an earlier engine gave, for the same driver and
    channels. With it there is no calibration.
    """

    def __init__(
        self,
        info: StreamInfo,
        config: Config | None = None,
        baseline: Baselines | None = None,
        *,
        _outbox: Outbox | None = None,
        _shift: float = 0.0,
    ) -> None:
        info.check_limits()
        config = (config or Config()).updated()
        if config.profile and baseline is None and _outbox is None:
            advice = "Use Monitor or analyze; or store `baseline` yourself, and pass it in."
            warnings.warn(
                f"An Engine opens no file, so `profile` is not read or saved. {advice}", stacklevel=2
            )
        roles, model = Roles(info, config.eeg, config.eog), load_model(config.model)
        self.info = info
        self._outbox = _outbox or Outbox()  # a monitor has published before its source appeared
        self.waveforms = False  # set it to get `waveform` messages too
        self._front_end = FrontEnd(info, roles.watched)
        self._eyes = build_tracker(config, model)
        self._frames = FrameMaker(roles, config, self._eyes)
        self._choice = self._frames.preferred
        self._judge = Judge(config, model, SENSITIVITY[config.sensitivity] + _shift, self._outbox.tell)
        self._panel, detectors = self._judge.panel, self._judge.panel.detectors
        self._policy = Policy(knows_sleep=any(name in detectors for name in (*WEIGHED, "blinks")))
        self._bands = bands if isinstance(bands := detectors.get("bands"), BandPowers) else None
        self._blinks = next((d for d in detectors.values() if isinstance(d, Blinks)), None)
        needs_eeg = self._choice.eeg is not None and any(d.role == "eeg" for d in detectors.values())
        self._health, self._watch = Health(info, self._panel, needs_eeg), Watch()
        self._restore(baseline or {})
        self._verdict: Verdict | None = None
        self._cues: Cues | None = None
        self._settling = 0  # ticks whose windows still reach back into a fitting
        self._introduced = False

    @property
    def baseline(self) -> Baselines:
        """What has been learned about the driver, as plain JSON values. Empty while calibrating."""
        return self._panel.baselines

    def feed(self, samples: ArrayLike) -> list[Message]:
        """Microvolts, one row a sample and one column a channel. NaN is a missing value."""
        block = self._checked(samples)
        if not self._introduced:
            self._introduce()
        for batch in self._front_end.feed(block):
            for run in self._frames.runs(batch):
                changed, self._choice = run.choice != self._choice, run.choice
                self._panel.begin(self._source(), run.eeg, run.first_tick)
                if changed:
                    self._judge.use(self._source())
                    self._watch.skip_check()
                    self._describe_sight()
                for frame, quality in run.frames:
                    self._outbox.t = frame.t
                    if changed and frame.tick == run.first_tick:
                        self._outbox.tell("channels", _describe(run.choice))
                    self._tick(frame, quality)
                    if self.waveforms:
                        self._send_waveform(frame, run)
        return self._outbox.take()

    def gap(self, seconds: float, cause: str = "lost_samples") -> list[Message]:
        """Let stream time pass without samples."""
        if not 0 <= seconds < 1e10:
            raise DrowsymonError(f"A gap cannot last {seconds} s.")
        rate, front_end = self.info.rate, self._front_end
        count = round(seconds * rate)
        self._outbox.event(
            "gap", onset=round(front_end.samples / rate, 3), duration=round(count / rate, 3), cause=cause
        )
        if seconds >= _LOST_GAP:
            self._health.lost_until = (front_end.samples + count) / rate
        ticked = min(count, round(_LONGEST_TICKED_GAP * rate))
        messages = self.feed(np.broadcast_to(np.nan, (ticked, len(self.info.channels))))
        front_end.skip(count - ticked)
        return messages

    def acknowledge(self) -> list[Message]:
        """The driver has answered the alarm."""
        self._policy.acknowledge(can_tell=not self._outbox.lost)
        self._outbox.event("acknowledged")
        self._outbox.amend(self._policy.level, self._policy.acknowledged)
        return self._outbox.take()

    def recalibrate(self) -> list[Message]:
        """Forget the baseline and learn it again."""
        self._restore({})
        self._outbox.event("recalibrating")
        return self._outbox.take()

    def cue(self, name: str) -> list[Message]:
        """From now on the driver is doing this: `open`, `blink`, `shut`, `down` or `jaw`. `done` ends the
        fitting with a `fit` event, and `cancel` gives it up."""
        if checked_cue(name) == "done":
            self._conclude()
        elif name != "cancel":
            self._cues = self._cues or Cues(self._source())
            self._cues.begin(name, self._outbox.t)
            self._outbox.show_cue(name)
        elif self._cues:
            self._end_fitting("The fitting was broken off.")
        return self._outbox.take()

    def pause(self, seconds: float) -> list[Message]:
        """For up to 900 s, warnings count as acknowledged. Calling it again renews that."""
        self._outbox.pause(checked_pause(seconds))
        return self._outbox.take()

    def resume(self) -> list[Message]:
        return self.handle(Command("resume"))

    def mark(self, label: str) -> list[Message]:
        """A marker at the newest sample."""
        return self.handle(Marker(checked_label(label)))

    def handle(self, item: Item) -> list[Message]:
        """Whatever a source or a recording gives: samples, a gap, a command, a marker or a notice."""
        if isinstance(item, Gap):
            return self.gap(item.seconds, item.cause)
        if isinstance(item, Command):
            if item.name == "cue":
                return self.cue(item.argument)
            if item.name == "pause":
                return self.pause(float(item.argument))
            if item.name == "resume":
                self._outbox.resume(item.argument)
                return self._outbox.take()
            return self.acknowledge() if item.name == "acknowledge" else self.recalibrate()
        if isinstance(item, Marker):
            onset = max(self._front_end.samples / self.info.rate - item.ago, 0.0)
            self._outbox.event("marker", onset=round(onset, 4), duration=item.duration, label=item.text)
            return self._outbox.take()
        if isinstance(item, Notice):
            self._outbox.tell(item.code, item.text)
            return self._outbox.take()
        return self.feed(item)

    def _checked(self, samples: ArrayLike) -> Floats:
        width = len(self.info.channels)
        try:
            block = np.asarray(samples, dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise DrowsymonError(f"Samples must be an array of numbers: {error}.") from error
        if block.size == 0 or (block.ndim == 1 and width == 1):
            return block.reshape(block.size, width)
        if block.ndim != 2 or block.shape[1] != width:
            raise DrowsymonError(f"Samples must have the shape (samples, {width}), not {block.shape}.")
        return block

    def _source(self) -> str:
        return self._choice.eeg.name if self._choice.eeg else EYES

    def _restore(self, baselines: Baselines) -> None:
        self._judge.restore(baselines, self._source())
        try:
            self._eyes.use(baselines.get(EYES, {}).get(LIDS, {}))
            self._watch.expect(self._bands.usual_fine if self._bands else None)
            self._describe_sight()
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise DrowsymonError(
                "The stored fitting is damaged. Delete the profile and fit again."
            ) from error

    def _describe_sight(self) -> None:
        has_eyes = self._choice.eog is not None and self._blinks is not None
        self._sight = self._watch.describe(self._choice.eeg, has_eyes, self._judge.found)

    def _conclude(self) -> None:
        source, cued = self._source(), self._cues is not None
        fit = conclude(
            self._cues or Cues(source), self._health.needs_eeg, partial(self._judge.rehearse, source)
        )
        if not fit.problem:
            self._judge.adopt(fit, self._eyes.learned(), source)
            self._policy.reset()
            self._watch.expect(None)
            self._describe_sight()
        if cued:  # eyes that were shut on cue must raise no warning afterwards
            self._eyes.interrupt()
            self._settling = SETTLE_TICKS
        self._end_fitting(fit.problem)

    def _end_fitting(self, problem: str) -> None:
        text = f"{problem} Try again." if problem else self._sight["text"]
        self._outbox.event("fit", ok=not problem, text=text, sight=self._sight.copy())
        self._outbox.show_cue(None)
        self._cues = None

    def _introduce(self) -> None:
        self._introduced = True
        self._outbox.tell("channels", _describe(self._choice))
        for role, derivation in (("eeg", self._choice.eeg), ("eog", self._choice.eog)):
            idle = [name for name, detector in self._panel.detectors.items() if detector.role == role]
            if idle and derivation is None:
                self._outbox.tell(
                    "stands_down",
                    f"No {role} channel, so not in use: {', '.join(idle)}. Name one with --{role}.",
                )

    def _tick(self, frame: Frame, quality: Quality) -> None:
        if self._cues and self._cues.lapsed(frame.t):
            self._end_fitting("No further cue came, so the fitting has lapsed.")
        for event in frame.eyes.events if frame.eyes else ():
            onset, duration = round(max(event.onset, 0.0), 3), round(event.duration, 3)
            self._outbox.event(event.kind, onset=onset, duration=duration, measures=rounded(event.measures))
        if self._settling:
            self._settling -= 1
            self._judge.fusion.forget()
        verdict = self._judge.weigh(without_events(frame) if self._cues else frame)
        self._eyes.support = verdict.support if verdict else 0.0
        whole, lost = self._health.check(frame, self._choice)
        self._verdict = None if lost else verdict if whole else self._verdict

        if self._cues:
            self._cues.add(frame, self._source())
        else:
            self._policy.update(verdict, whole)
            if self._panel.learning and not (lost or self._settling):
                self._calibrate(frame if whole else None, verdict)
        if self._watch.add(frame, self._policy.level is not None or self._cues is not None):
            if self._watch.refit and not self._sight["refit"]:
                self._outbox.tell("refit", REFIT)
            self._describe_sight()
        shown = verdict if verdict and verdict.shut else self._verdict
        if self._cues and not self._policy.level:  # eyes that are shut on cue are no sign of anything
            shown = None
        self._send_state(shown, lost, self._health.faults(quality, frame.t, lost))
        if frame.tick % TICKS_PER_SECOND == 0:
            self._send_features()

    def _calibrate(self, frame: Frame | None, verdict: Verdict | None) -> None:
        """Sleep must not be learned as normal. Someone who blinks is awake, whatever the EEG is like."""
        level, signs = self._policy.level, verdict.signs if verdict else {}
        awake = bool(verdict and verdict.blinking and not verdict.shut)
        asleep = not awake and (level == "critical" or signs.get("sleep_pattern", 0.0) >= RAISE)
        dozing = not awake and signs.get("sleep_onset", 0.0) >= _DOZING
        self._panel.calibrate(
            frame, level is not None, "asleep" if asleep else "dozing" if dozing else "awake"
        )

    def _send_state(self, verdict: Verdict | None, lost: bool, faults: list[Fault]) -> None:
        policy = self._policy
        judging = self._panel.baselines and verdict and not self._cues
        calm = "no_signal" if lost else "awake" if judging else "calibrating"
        causes = dict.fromkeys(fault["cause"] for fault in faults) if lost else ()
        # A warning is held for a while after its cause has passed, and the score with it.
        score = round(max(verdict.score, RAISE * bool(policy.level)), 3) if verdict else None
        self._outbox.state({
            "state": policy.level or calm,
            "signal": "lost" if lost else "degraded" if faults else "good",
            "score": score,
            "reasons": list(policy.reasons or causes),
            "evidence": rounded(verdict.evidence) if verdict else {},
            "calibration": round(self._panel.progress, 3),
            "acknowledged": policy.acknowledged,
            "faults": faults,
            "cue": self._cues.name if self._cues else None,
            "sight": self._sight.copy(),
        })  # fmt: skip

    def _send_features(self) -> None:
        readings, choice = self._panel.readings, self._choice
        watched = any(reading.lids for reading in readings.values())
        self._outbox.add("features", {
            "eeg": choice.eeg.name if choice.eeg else None,
            "eog": choice.eog.name if choice.eog else None,
            "bands": rounded(self._bands.report()) if self._bands and "bands" in readings else {},
            "blinks": self._blinks.report() if self._blinks and watched else {},
            "detectors": {name: rounded(values) for name, values in self._panel.values().items()},
        })  # fmt: skip

    def _send_waveform(self, frame: Frame, run: Run) -> None:
        def newest(windows: Floats | None) -> list[float]:
            return (
                []
                if windows is None
                else windows[frame.tick - run.first_tick, -TICK_SAMPLES:].round(1).tolist()
            )

        self._outbox.add(WAVEFORM, {
            "rate": RATE,
            "delay": DELAY,
            "eeg": newest(run.eeg),
            "eog": newest(run.eog),
            "spectrum": frame.eeg.density.round(3).tolist() if frame.eeg else [],
            "channels": list(self.info.channels),
        })  # fmt: skip


def _describe(choice: Choice) -> str:
    eeg, eog = (derivation.name if derivation else "none" for derivation in (choice.eeg, choice.eog))
    return f"EEG: {eeg}. Eyes: {eog}."
