"""Stretches of a track, and the inputs that the live detectors would make of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drowsymon.detectors import inputs
from drowsymon.detectors.frames import band_logs
from drowsymon.detectors.mahalanobis import Axes, spread_of
from drowsymon.detectors.response import Response, learn_response
from drowsymon.dsp.channels import Derivation
from drowsymon.dsp.form import CLEAN_CREST
from drowsymon.dsp.spectrum import POWER_FLOOR
from drowsymon.stream import Floats
from drowsymon.study.training.tracks import Track

_CUE_SECONDS = 22


@dataclass(frozen=True)
class Stretch:
    """Seconds of one site. A view that the recording lacks is the first again."""

    densities: Floats  # by second and view
    forms: Floats  # likewise
    logits: Floats
    blinked: Floats

    def __len__(self) -> int:
        return len(self.blinked)

    @property
    def clean(self) -> NDArray[np.bool_]:
        return np.asarray(self.forms[:, 0, 0] < CLEAN_CREST)

    @property
    def typical(self) -> Floats:
        return np.asarray(np.median(self.densities, axis=0) + POWER_FLOOR)


def stretch_of(track: Track, site: int, seconds: NDArray[np.intp]) -> Stretch:
    views = [site if row is None else row for row in (site, track.origin.second, track.origin.front)]
    blinked = np.zeros(len(seconds)) if track.blinked is None else track.blinked[seconds]
    densities, forms = (part[views, seconds[:, None]].astype(float) for part in (track.density, track.form))
    return Stretch(densities, forms, track.logits[site, seconds].astype(float), blinked)


def response_inputs(seen: Stretch, usual: Stretch, shut: Stretch, views: Sequence[bool]) -> Floats:
    """For a driver who was fitted with the start of `usual`, and with `shut`."""
    before, after = (inputs.fine_logs(stretch.densities[:_CUE_SECONDS]) for stretch in (usual, shut))
    return Response(learn_response(before, after, views)).inputs(inputs.fine_logs(seen.densities), views)


def inputs_of(
    seen: Stretch, usual: Stretch | None, direction: Sequence[float], site: Derivation, views: Sequence[bool]
) -> Floats:
    """The fusion's inputs, as the detectors would give them after learning the stretch `usual`."""
    found = np.zeros((len(seen), inputs.WIDTH))
    fine, logits, rate = np.zeros((len(views), inputs.FINE)), [], None

    def logs(stretch: Stretch) -> Floats:
        return np.hstack([band_logs(stretch.densities[:, view]) for view in range(1 + views[1])])

    def put(name: str, columns: Sequence[Floats | float]) -> None:
        found[:, inputs.PLACES[name]] = np.column_stack(np.broadcast_arrays(*columns))

    if usual:
        clean = usual.clean | (usual.clean.sum() < max(len(usual) / 5, 3))
        fine = np.median(inputs.fine_logs(usual.densities[clean]), axis=0)
        logits, rate = np.median(usual.logits, axis=0).tolist(), 60 * float((usual.blinked > 0).mean())
        eyes, onset = Axes(spread_of(logs(usual)[clean]), direction).distances(logs(seen)).T * seen.clean
        put("mahalanobis", inputs.distance_inputs(eyes, onset))
    earlier = seen.densities[np.maximum(np.arange(len(seen)) - inputs.FLUTTER_SECONDS, 0), 0]
    described = inputs.describe(seen.densities, earlier, seen.forms, site.frontal, site.forehead)
    found[:, inputs.PLACES["bands"]] = inputs.BandInputs(fine, [v and bool(usual) for v in views]).of(
        described
    )
    put("cnn", inputs.cnn_inputs(seen.logits[:, 0], seen.logits[:, 1], logits))
    put("blinks", inputs.blink_inputs(seen.blinked, rate))
    return found
