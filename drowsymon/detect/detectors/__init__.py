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
    return {name: detector_class(name)(config, model) for name in CATALOGUE if name in config.detectors}
