"""One drive, tick by tick: judge the signal, check its health, decide, learn, and announce."""

from functools import partial

from drowsymon.alert.announcer import Announcer
from drowsymon.alert.calibration import seems
from drowsymon.alert.cues import SETTLE_TICKS, Cues
from drowsymon.alert.fitting import conclude
from drowsymon.alert.fusion import Verdict
from drowsymon.alert.health import Condition, Health
from drowsymon.alert.judge import Judge, Judged
from drowsymon.alert.policy import Policy
from drowsymon.alert.sight import REFIT, Watch
from drowsymon.baselines import EYES, Baselines
from drowsymon.config import Config
from drowsymon.detectors.bands import usual_spectrum
from drowsymon.frontend.pieces import Choice, Piece
from drowsymon.model import load_model
from drowsymon.stream import StreamInfo
from drowsymon.stream.ticks import TICK, TICKS_PER_SECOND
from drowsymon.wire.outbox import Outbox


class Drive:
    def __init__(
        self, info: StreamInfo, config: Config, choice: Choice, outbox: Outbox, shift: float
    ) -> None:
        self._choice, self._outbox = choice, outbox
        self._judge = Judge(config, load_model(config.model), shift, outbox.tell)
        self.panel = self._judge.panel
        self.health = Health(info, self.panel, choice)
        self.policy = Policy(knows_sleep=any(detector.width for detector in self.panel.detectors.values()))
        self.announcer, self._watch = Announcer(outbox, info, self._judge, self.policy), Watch()
        self._cues: Cues | None = None  # of the fitting under way
        self._settling = 0  # ticks whose windows still reach back into a fitting

    @property
    def _source(self) -> str:
        return self._choice.eeg.name if self._choice.eeg else EYES

    def restore(self, baselines: Baselines) -> None:
        self._judge.restore(baselines, self._source)
        known = self.panel.baselines.get(self._source, {}) if "bands" in self.panel.detectors else {}
        self._watch.expect(usual_spectrum(known.get("bands", {})))
        self._describe_sight()

    def add(self, piece: Piece, waveforms: bool) -> None:
        """Its ticks are judged together, in stretches within which the way of judging cannot change."""
        if piece.choice != self._choice:
            self._use(piece.choice, piece.ticks[0])
        while True:
            steady = 1 if self._cues or self._settling else self._judge.steady_ticks(piece)
            if steady >= len(piece.ticks):
                return self._stretch(piece, waveforms)
            self._stretch(piece[: int(steady)], waveforms)
            piece = piece[int(steady) :]

    def _use(self, choice: Choice, tick: int) -> None:
        self._choice = choice
        self._judge.use(self._source)
        self._watch.skip_check()
        self._describe_sight()
        self._outbox.t = tick * TICK
        self._outbox.tell("channels", str(choice))

    def _stretch(self, piece: Piece, waveforms: bool) -> None:
        outbox, announcer = self._outbox, self.announcer
        outbox.t = piece.ticks[0] * TICK
        if self._cues and self._cues.lapsed(outbox.t):
            self._end_fitting("No further cue came, so the fitting has lapsed.")
        if self._settling:
            self._settling -= 1
            self._judge.fusion.forget()
        saw_blinks = self._judge.sees_blinks
        judged = self._judge.weigh(piece, cued=self._cues is not None)
        if self._judge.sees_blinks != saw_blinks:
            self._describe_sight()
        eyes, cue = judged.eyes, self._cues.name if self._cues else None
        doubts = judged.sleep_doubts()
        for index, (tick, verdict) in enumerate(zip(piece.ticks, judged.verdicts, strict=True)):
            outbox.t = tick * TICK
            for event in eyes[index].events if eyes else ():
                announcer.eye_event(event)
            condition = self.health.check(piece, outbox.t, doubts.get(tick))
            if not cue:
                self.policy.update(verdict, condition.whole)
            self._learn(judged, index, verdict, condition)
            announcer.state(verdict, condition, cue, self._sight)
            if tick % TICKS_PER_SECOND == 0:
                announcer.features(judged, tick)
            if waveforms:
                announcer.waveform(judged, index)

    def _learn(self, judged: Judged, index: int, verdict: Verdict | None, condition: Condition) -> None:
        level = self.policy.level
        if self._cues:
            self._cues.add(judged.frame(index), self._source)
        elif self.panel.learning and not (condition.lost or self._settling):
            frame = judged.frame(index) if condition.whole else None
            self.panel.calibrate(frame, level is not None, seems(verdict, level))
        if self._watch.checking:
            self._watch.add(judged.frame(index), level is not None or self._cues is not None)
            if self._watch.refit:
                self._outbox.tell("refit", REFIT)
                self._describe_sight()

    def _describe_sight(self) -> None:
        has_eyes = bool(self._choice.eog) and any(d.role == "eog" for d in self.panel.detectors.values())
        self._sight = self._watch.describe(
            self._choice.eeg, has_eyes, self._judge.sees_blinks, self._judge.found
        )

    def cue(self, name: str) -> None:
        if name == "done":
            self._conclude()
        elif name != "cancel":
            self._cues = self._cues or Cues(self._source)
            self._cues.begin(name, self._outbox.t)
            self._outbox.show_cue(name)
        elif self._cues:
            self._end_fitting("The fitting was broken off.")

    def _conclude(self) -> None:
        rehearsal = partial(self._judge.rehearse, self._source)
        fit = conclude(self._cues or Cues(self._source), self.health.needs_eeg, rehearsal)
        if not fit.problem:
            self._judge.adopt(fit, self._source)
            self.policy.reset()
            self._watch.expect([])
            self._describe_sight()
        if self._cues:  # eyes that were shut on cue must raise no warning afterwards
            self._judge.tracker.interrupt()
            self._settling = SETTLE_TICKS
        self._end_fitting(fit.problem)

    def _end_fitting(self, problem: str) -> None:
        text = f"{problem} Try again." if problem else self._sight["text"]
        self._outbox.event("fit", ok=not problem, text=text, sight=self._sight.copy())
        self._outbox.show_cue(None)
        self._cues = None
