"""Writes a trained closure network as an ONNX graph that takes any number of ticks at once."""

from collections.abc import Mapping

import numpy as np

from drowsymon.features.eyes.closure_inputs import FRAMES, MOTIONS, WIDTH
from drowsymon.features.eyes.closures import MEMORY
from drowsymon.research.training.graphs import graph_of
from drowsymon.stream import Floats

LARGEST_RISE = 3.0
_GRAPH = f"""
closures (float[ticks, {WIDTH}] inputs, float[1, 1, {MEMORY}] memory)
    => (float[ticks, 1, 1, {1 + FRAMES}] logits, float[1, 1, {MEMORY}] next_memory)
{{
    motions, others = Split<axis = 1>(inputs, parts)
    frames = Reshape(motions, as_frames)
    filtered = MatMul(frames, filters_weight)
    sizes = Abs(filtered)
    lifted = Add(sizes, one)
    roots = Sqrt(lifted)
    compressed = Div(filtered, roots)
    mixed = Gemm<transB = 1>(compressed, shapes_weight, shapes_bias)
    shapes = Relu(mixed)
    by_tick = Reshape(shapes, as_ticks)
    rises = Clip(others, least, most)
    joined = Concat<axis = 1>(by_tick, rises)
    summed = Gemm<transB = 1>(joined, features_weight, features_bias)
    features = Relu(summed)
    sequence = Unsqueeze(features, batch_axis)
    found, next_memory = GRU<hidden_size = {MEMORY}, linear_before_reset = 1>(
        sequence, input_weight, memory_weight, gate_bias, , memory)
    answers = MatMul(found, answer_weight)
    logits = Add(answers, answer_bias)
}}
"""


def _gates(weights: Floats) -> Floats:
    """From torch's order of a GRU's gates to that of ONNX."""
    return weights.reshape(3, MEMORY, -1)[[1, 0, 2]].reshape(1, *weights.shape)


def closure_graph(layers: Mapping[str, Floats]) -> bytes:
    """`layers` are the torch network's, by name."""
    numbers = {
        "one": np.array(1.0),
        "least": np.array(-LARGEST_RISE),
        "most": np.array(LARGEST_RISE),
        "input_weight": _gates(layers["memory.weight_ih_l0"]),
        "memory_weight": _gates(layers["memory.weight_hh_l0"]),
        "gate_bias": np.hstack([_gates(layers[f"memory.bias_{part}_l0"]) for part in ("ih", "hh")]),
    }
    numbers |= {f"{name}_weight": layers[f"{name}.weight"] for name in ("shapes", "features")}
    numbers |= {f"{name}_weight": layers[f"{name}.weight"].T for name in ("filters", "answer")}
    numbers |= {f"{name}_bias": layers[f"{name}.bias"] for name in ("shapes", "features", "answer")}
    shapes = {
        "parts": (FRAMES * MOTIONS, WIDTH - FRAMES * MOTIONS),
        "as_frames": (-1, MOTIONS),
        "as_ticks": (-1, FRAMES * len(layers["shapes.bias"])),
        "batch_axis": (1,),
    }
    return graph_of(_GRAPH, numbers, shapes)
