"""The detectors, the fusion and the eye tracker as they are set for one driver."""

from collections.abc import Callable, Sequence

from drowsymon.alert.fitting import Fit
from drowsymon.alert.fusion import Fusion, Verdict
from drowsymon.alert.panel import EYES, Baselines, Panel
from drowsymon.config import Config
from drowsymon.detectors import build_detectors
from drowsymon.detectors.base import Baseline, Frame, Reading
from drowsymon.detectors.inputs import described_logs
from drowsymon.detectors.model import Model
from drowsymon.detectors.response import Response
from drowsymon.errors import DrowsymonError

# What a fitting adds to the baselines: the first two for a derivation, and the last for EYES.
_RESPONSE, _FOUND, LIDS = "response", "fit", "lids"


class Judge:
    def __init__(
        self, config: Config, model: Model, shift: float, report: Callable[[str, str], None]
    ) -> None:
        self._settings = config, model, shift
        self.panel = Panel(build_detectors(config, model), config.calibration, report)
        self.fusion = Fusion(model, self.panel.detectors, shift)
        self._response: Response | None = None
        self.found: Baseline | None = None  # by a fitting, for the derivation in use

    def restore(self, baselines: Baselines, source: str) -> None:
        self.panel.restore(baselines, source)
        try:
            for name in (*baselines, source):
                self.use(name)
        except (LookupError, TypeError, ValueError) as error:
            raise DrowsymonError(
                "The stored fitting is damaged. Delete the profile and fit again."
            ) from error

    def use(self, source: str) -> None:
        known = self.panel.baselines.get(source, {})
        self.found, response = known.get(_FOUND), known.get(_RESPONSE)
        self._response = Response(response) if response and "bands" in self.panel.detectors else None
        (alpha,), (closure,) = (
            (self.found or {}).get(f"{name}_margin", [0.0]) for name in ("alpha", "closure")
        )
        self.fusion.margins = float(alpha), float(closure)

    def adopt(self, fit: Fit, lids: Baseline, source: str) -> None:
        """A fitting replaces all that was known."""
        learned: Baselines = {EYES: {LIDS: lids}}
        learned.setdefault(source, {}).update({_RESPONSE: fit.response, _FOUND: fit.found})
        self.restore(learned, source)
        self.panel.learn_early(fit.frames)

    def weigh(self, frame: Frame) -> Verdict | None:
        panel = self.panel
        panel.update(frame)
        readings = panel.readings
        if self._response and frame.eeg and "bands" in readings:
            inputs = self._response.inputs(described_logs(frame.eeg.described[None]), frame.eeg.views)
            readings = readings | {_RESPONSE: Reading(inputs[0])}
        return self.fusion.weigh(readings, panel.calibrated) if readings else None

    def rehearse(
        self, source: str, usual: list[Frame], response: Baseline, takes: Sequence[Sequence[Frame]]
    ) -> list[list[Verdict]]:
        """What a judge with this baseline and response would have made of each take."""
        found = []
        for frames in takes:
            trial, verdicts = Judge(*self._settings, lambda *_: None), []
            trial.adopt(Fit("", usual, response), {}, source)
            for frame in frames:
                trial.panel.begin(source, frame.eeg.window[None] if frame.eeg else None, frame.tick)
                verdicts.append(trial.weigh(frame) or Verdict(0.0, 0.0, {}, {}))
            found.append(verdicts)
        return found
