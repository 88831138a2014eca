"""Makes an ONNX file of a graph that is written as text."""

from collections.abc import Mapping

import numpy as np
import onnx
from numpy.typing import ArrayLike

_HEAD = '<ir_version: 8, opset_import: ["": 17]>'


def graph_of(text: str, numbers: Mapping[str, ArrayLike], indices: Mapping[str, ArrayLike]) -> bytes:
    """The two mappings hold its constants: real numbers, and whole ones such as shapes."""
    model = onnx.parser.parse_model(_HEAD + text)
    for values, kind in ((numbers, np.float32), (indices, np.int64)):
        model.graph.initializer.extend(
            onnx.numpy_helper.from_array(np.array(value, kind), name) for name, value in values.items()
        )
    return bytes(model.SerializeToString())
