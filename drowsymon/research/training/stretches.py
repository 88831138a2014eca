"""Stretches of a track, and the inputs that the live detectors would make of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drowsymon.config import Config
from drowsymon.detect.catalogue import CATALOGUE
from drowsymon.detect.detectors import build_detectors, detector_class
from drowsymon.detect.detectors.base import Usual, Weighed
from drowsymon.detect.detectors.blinks import blink_inputs
from drowsymon.detect.detectors.cnn import cnn_inputs
from drowsymon.detect.detectors.response import RESPONSE, Response, learn_response
from drowsymon.detect.model import Model
from drowsymon.detect.model.fusion import places
from drowsymon.features.dsp.spectrum import POWER_FLOOR
from drowsymon.features.spectra import FLUTTER_SECONDS, THETA, Spectra, fine_logs, spectra_of
from drowsymon.research.training.tracks import Track
from drowsymon.stream import Floats
from drowsymon.stream.channels import Derivation

_CUE_SECONDS = 22


@dataclass(frozen=True)
class Stretch:
    """Seconds of one site. A view that the recording lacks is the first again."""

    densities: Floats  # by second and view
    forms: Floats  # likewise
    logits: Floats
    blinked: Floats
    swell: Floats  # its power over that of theta

    def __len__(self) -> int:
        return len(self.blinked)

    def spectra(self, site: Derivation, views: Sequence[bool]) -> Spectra:
        earlier = self.densities[np.maximum(np.arange(len(self)) - FLUTTER_SECONDS, 0), 0]
        there, flags = (
            np.tile(views, (len(self), 1)),
            np.full((len(self), 2), [site.frontal, site.forehead], float),
        )
        found = spectra_of(
            np.zeros((len(self), 1, 0)), self.densities, earlier, self.forms, self.swell, there, flags
        )
        found.swell = self.swell * np.exp(found.logs[:, 0, THETA])
        return found

    @property
    def typical(self) -> Floats:
        return np.asarray(np.median(self.densities, axis=0) + POWER_FLOOR)


def stretch_of(track: Track, site: int, seconds: NDArray[np.intp]) -> Stretch:
    views = [site if row is None else row for row in (site, *track.origin.further)]
    blinked = np.zeros(len(seconds)) if track.blinked is None else track.blinked[seconds]
    densities, forms = (part[views, seconds[:, None]].astype(float) for part in (track.density, track.form))
    logits, swell = (part[site, seconds].astype(float) for part in (track.logits, track.swell))
    return Stretch(densities, forms, logits, blinked, swell)


def fusion_inputs() -> dict[str, int]:
    """How many inputs each gives that the fusion is trained on."""
    widths = {name: detector_class(name).width for name in CATALOGUE}
    return {name: width for name, width in widths.items() if width} | {RESPONSE: Response.width}


def response_inputs(seen: Stretch, usual: Stretch, shut: Stretch, views: Sequence[bool]) -> Floats:
    """For a driver who was fitted with the start of `usual`, and with `shut`."""
    before, after = (fine_logs(stretch.densities[:_CUE_SECONDS]) for stretch in (usual, shut))
    return Response(learn_response(before, after, views)).inputs(fine_logs(seen.densities), views)


class Inputs:
    """The weighed detectors, reading stretches in place of a stream."""

    def __init__(self, model: Model) -> None:
        self.places = places(fusion_inputs())
        self.width = max(place.stop for place in self.places.values())
        detectors = build_detectors(Config(detectors=tuple(self.places)), model)
        self._spectral = {n: d for n, d in detectors.items() if isinstance(d, Weighed) and n != "cnn"}

    def put(self, found: Floats, name: str, inputs: Floats | None) -> None:
        found[:, self.places[name]] = 0 if inputs is None else np.c_[np.ones(len(inputs)), inputs]

    def of(self, seen: Stretch, usual: Stretch | None, site: Derivation, views: Sequence[bool]) -> Floats:
        """As the detectors would give them after learning the stretch `usual`."""
        found, eeg = np.zeros((len(seen), self.width)), seen.spectra(site, views)
        calm = Usual(usual.spectra(site, views)) if usual else None
        for name, detector in self._spectral.items():
            detector.use(detector.learn(calm) if calm else {})
            self.put(found, name, detector.inputs(eeg))
        logits = np.median(usual.logits, axis=0).tolist() if usual else []
        self.put(found, "cnn", cnn_inputs(seen.logits.tolist(), logits))
        rate = 60 * float((usual.blinked > 0).mean()) if usual else None
        self.put(found, "blinks", blink_inputs(seen.blinked.tolist(), rate))
        return found
