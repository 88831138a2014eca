"""Internal: the detectors. The defaults lie here, and the methods to compare them with in `published/`."""

from importlib import import_module

from drowsymon.config import Config
from drowsymon.detect.catalogue import CATALOGUE
from drowsymon.detect.detectors.base import Detector
from drowsymon.detect.model import Model


def detector_class(name: str) -> type[Detector]:
    module, _, title = CATALOGUE[name].where.rpartition(".")
    found: type[Detector] = getattr(import_module(f"{__name__}.{module}"), title)
    return found


def build_detectors(config: Config, model: Model) -> dict[str, Detector]:
    classes = {name: detector_class(name) for name in CATALOGUE if name in config.detectors}
    if model.needs_cues:
        from drowsymon.detect.detectors.format1.detectors import WITH_CUES

        classes = {name: WITH_CUES.get(name, plain) for name, plain in classes.items()}
    return {name: build(config, model) for name, build in classes.items()}
