"""What the three networks share in torch: the training loop, and the export to ONNX."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence

import torch
from torch import nn


def start(seed: int) -> None:
    """Call this before making a network. Folds train side by side, so each takes one thread."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)


def optimise(
    network: nn.Module, loss: Callable[[], torch.Tensor], steps: int, rate: float, decay: float
) -> None:
    """AdamW. The rate warms up and then falls to nothing, which makes trainings agree better."""
    optimiser = torch.optim.AdamW(network.parameters(), lr=rate, weight_decay=decay, fused=True)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = rate * min(
            (step + 1) / (0.03 * steps), 1.0, 1.6 * (1 - step / steps)
        )
        optimiser.zero_grad()
        torch.autograd.backward(loss())
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
    network.eval()


def to_onnx(
    network: nn.Module,
    inputs: Mapping[str, torch.Tensor],
    outputs: Sequence[str],
    free_axes: Mapping[str, dict[int, str]],
) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the newer exporter needs one more package
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            file,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_axes=dict(free_axes),
            opset_version=17,
            dynamo=False,
        )
    return file.getvalue()
