"""Writes a trained lid network as an ONNX graph, with half the nodes of torch's own export.

All that comes before the first bias changes sign with the signal, so it is worked out once for both rows.
"""

from collections.abc import Mapping

import numpy as np

from drowsymon.features.eyes.lids import CONTEXT, MEMORY, PATCH, STEP, VIEW_UV
from drowsymon.research.training.graphs import graph_of
from drowsymon.stream import Floats

_MEMORY = f"float[1, 2, {MEMORY}]"
_GRAPH = f"""
lids (float[1, {len(VIEW_UV)}, samples] views, float[2, {CONTEXT}] context, {_MEMORY} hidden, {_MEMORY} cell)
    => (float[steps, 1, 2, 3] shares, {_MEMORY} next_hidden, {_MEMORY} next_cell)
{{
    scaled = Mul(views, scales)
    newest = Slice(scaled, skipped, last, along)
    compressed = Asinh(newest)
    shapes = Conv<strides = [{STEP}]>(compressed, shapes_weight)
    strokes = Conv<strides = [{STEP}]>(scaled, strokes_weight)
    sizes = Asinh(strokes)
    mixed = MatMul(mixed_weight, sizes)
    odd = Add(shapes, mixed)
    by_step = Transpose<perm = [2, 0, 1]>(odd)
    both = Mul(by_step, signs)
    known = Gemm<transB = 1>(context, known_weight, shapes_bias)
    raised = Add(both, known)
    patterns = Relu(raised)
    features = MatMul(patterns, features_weight)
    found, next_hidden, next_cell = LSTM<hidden_size = {MEMORY}>(
        features, input_weight, memory_weight, gate_bias, , hidden, cell)
    answers = MatMul(found, answer_weight)
    logits = Add(answers, answer_bias)
    shares = Softmax(logits)
}}
"""


def _gates(weights: Floats) -> Floats:
    """From torch's order of an LSTM's gates to that of ONNX."""
    return weights.reshape(4, MEMORY, -1)[[0, 3, 1, 2]].reshape(1, *weights.shape)


def lid_graph(layers: Mapping[str, Floats]) -> bytes:
    """`layers` are the torch network's, by name."""
    inputs = layers["memory.weight_ih_l0"]
    biases = layers["memory.bias_ih_l0"] + inputs @ layers["features.bias"], layers["memory.bias_hh_l0"]
    numbers = {
        "scales": 1 / np.array(VIEW_UV)[:, None],
        "signs": np.array([[1], [-1]]) * np.ones_like(layers["shapes.bias"]),
        "strokes_weight": layers["strokes.weight"] * np.eye(len(VIEW_UV), 1),  # of the velocity alone
        "input_weight": _gates(inputs),
        "memory_weight": _gates(layers["memory.weight_hh_l0"]),
        "gate_bias": np.hstack([_gates(bias) for bias in biases]),
    }
    numbers |= {f"{name}_weight": layers[f"{name}.weight"] for name in ("shapes", "mixed", "known")}
    numbers |= {f"{name}_weight": layers[f"{name}.weight"].T for name in ("features", "answer")}
    numbers |= {f"{name}_bias": layers[f"{name}.bias"] for name in ("shapes", "answer")}
    skipped = PATCH - layers["shapes.weight"].shape[2]
    return graph_of(_GRAPH, numbers, {"skipped": [skipped], "last": [2**31], "along": [2]})
