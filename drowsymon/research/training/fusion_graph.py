"""Writes a trained fusion as an ONNX graph that takes any number of steps at once.

The fading means are a `Scan`, which torch cannot export. Going step by step there gives the same bits however
the steps are grouped, which one matrix product over time would not.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from drowsymon.research.training.graphs import graph_of
from drowsymon.stream import Floats

_GRAPH = """
fusion (float[steps, {width}] inputs, float[{memory}] memory)
    => (float[steps, {rows}, {questions}] logits, float[{memory}] next_memory)
{{
    clipped = Clip(inputs, least, most)
    single = Reshape(clipped, as_one_row)
    masked = Mul(single, masks)
    flat = Reshape(masked, as_rows)
    weighed = MatMul(flat, patterns_weight)
    raised = Add(weighed, patterns_bias)
    patterns = Relu(raised)
    moment = MatMul(patterns, moment_weight)
    direct = MatMul(flat, direct_weight)
    features = Sum(moment, direct, moment_bias)
    spread = MatMul(features, gains)
    by_tower = Reshape(spread, as_towers)
    by_step = Transpose<perm = [1, 0, 2, 3]>(by_tower)
    next_memory, means = Scan<num_scan_inputs = 1, body = fade (float[{memory}] old, float[{memory}] new)
        => (float[{memory}] next, float[{memory}] mean)
    {{
        faded = Mul(old, kept)
        next = Add(faded, new)
        mean = Identity(next)
    }}>(memory, by_step)
    turned = Transpose<perm = [1, 0, 2, 3]>(means)
    recent = Reshape(turned, as_tower_rows)
    summed = MatMul(recent, hidden_weight)
    lifted = Add(summed, hidden_bias)
    hidden = Relu(lifted)
    each = Transpose<perm = [1, 0, 2]>(hidden)
    joined = Reshape(each, as_steps)
    answers = MatMul(joined, answer_weight)
    numbered = MatMul(masked, set_weights)
    sets = Cast<to = 7>(numbered)
    biases = Gather(set_biases, sets)
    logits = Sum(answers, answer_bias, biases)
}}
"""


def fusion_graph(layers: Mapping[str, Floats], spans: Sequence[float], largest: float) -> bytes:
    """`layers` are the torch network's, by name. Each row of their `masks` gives a row of logits."""
    (towers, hidden, questions), (rows, width) = layers["answer.weight"].shape, layers["masks"].shape
    features, gains = layers["moment.weight"].shape[2], 1 - np.exp(-1 / np.array(spans))
    memory = towers, rows, len(spans) * features
    numbers = {name.replace(".", "_"): value for name, value in layers.items() if name != "direct.bias"} | {
        "moment_bias": layers["moment.bias"] + layers["direct.bias"],
        "answer_weight": layers["answer.weight"].reshape(-1, questions),
        "answer_bias": layers["answer.bias"].sum(axis=(0, 1)),
        "gains": np.kron(gains, np.eye(features)),
        "kept": np.broadcast_to(1 - gains.repeat(features), memory),
        "least": np.array(-largest),
        "most": np.array(largest),
    }
    shapes = {
        "as_one_row": (-1, 1, width),
        "as_rows": (-1, width),
        "as_towers": (towers, -1, *memory[1:]),
        "as_tower_rows": (towers, -1, memory[2]),
        "as_steps": (-1, rows, towers * hidden),
    }
    sizes = {"width": width, "rows": rows, "questions": questions, "memory": ", ".join(map(str, memory))}
    return graph_of(_GRAPH.format(**sizes), numbers, shapes)
