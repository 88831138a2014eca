"""The multi-branch CNN in torch: its layers, its training loop and its export to ONNX."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from drowsymon.features.dsp.wavelets import WINDOW, network_input
from drowsymon.research.training.augment import augment
from drowsymon.research.training.signals import Signals
from drowsymon.research.training.torch_tools import start
from drowsymon.research.training.windows import draw, with_contrast
from drowsymon.stream import Floats

_FILTERS, _BLOCKS, _DENSE, _DROPOUT, _BATCH = 9, 4, 64, 0.2, 64


class Network(nn.Module):
    """Grouped convolutions keep the branches apart until the dense layer. One logit an output."""

    def __init__(self, branches: int, outputs: int) -> None:
        super().__init__()
        width = branches * _FILTERS
        layers: list[nn.Module] = []
        for block in range(_BLOCKS):
            layers += [
                nn.Conv2d(width if block else branches, width, (1, 3), padding=(0, 1), groups=branches),
                nn.ReLU(),
                nn.BatchNorm2d(width),
                nn.MaxPool2d((1, 2)),
                nn.Dropout(_DROPOUT),
            ]
        self.branches = nn.Sequential(*layers)
        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Linear(width * (WINDOW >> _BLOCKS), _DENSE),
            nn.ReLU(),
            nn.Dropout(_DROPOUT),
            nn.Linear(_DENSE, outputs),
        )

    def forward(self, branches: torch.Tensor) -> torch.Tensor:
        # Each window is turned to lean the same way, so that an amplifier's polarity cannot matter.
        signal = branches.sum(1, keepdim=True)
        branches = branches * (signal * signal * signal).sum(2, keepdim=True).sign()
        # As an image one row high, which both torch and onnxruntime have faster kernels for.
        logits: torch.Tensor = self.head(self.branches(branches.unsqueeze(2)))
        return logits


def fit(epochs: "Sequence[tuple[Floats, Floats]] | Epochs", branches: Sequence[str], seed: int) -> Network:
    """Each epoch is windows and their targets, one column an output, NaN where an output has none."""
    start(seed)
    network = Network(len(branches), epochs[0][1].shape[1])
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]  # twice as fast on a CPU
    optimiser = torch.optim.Adam(network.parameters(), lr=1e-3, fused=True)
    for epoch in range(len(epochs)):
        windows, wanted = epochs[epoch]
        inputs, targets = torch.from_numpy(network_input(windows, branches)), torch.from_numpy(wanted).float()
        known, targets = ~targets.isnan(), targets.nan_to_num()
        for rows in torch.split(torch.randperm(len(inputs)), _BATCH):
            loss = nn.functional.binary_cross_entropy_with_logits(
                network(inputs[rows]), targets[rows], weight=known[rows]
            )
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
    _settle_batch_norm(network, inputs)
    return network


def centre(
    network: Network, signals: Sequence[Signals], outputs: Sequence[str], branches: Sequence[str]
) -> None:
    """Artifacts in the alert class alone make every clean window look drowsier. Move each output's
    bias until plain windows of both classes are judged equally well."""
    rng = np.random.default_rng(0)
    for column, output in enumerate(outputs):
        if sources := with_contrast(signals, output):
            windows, targets = draw(sources, output, 8000, rng, plain=True)
            with torch.no_grad():
                logits = network(torch.from_numpy(network_input(windows, branches)))[:, column].numpy()
                network.get_parameter("head.4.bias")[column] -= float(np.quantile(logits, 1 - targets.mean()))


def _settle_batch_norm(network: Network, inputs: torch.Tensor) -> None:
    """Dropout inflates the variance that the next batch norm saw; measure it again without."""
    network.eval()
    for layer in network.modules():
        if isinstance(layer, nn.BatchNorm2d):
            layer.reset_running_stats()
            layer.momentum = None
            layer.train()
    with torch.no_grad():
        for rows in torch.split(torch.randperm(len(inputs)), 512):
            network(inputs[rows])
    network.eval()


class Epochs:
    """Freshly drawn and augmented windows for each epoch."""

    def __init__(
        self, signals: Sequence[Signals], outputs: Sequence[str], count: int, windows: int, seed: int
    ) -> None:
        self._signals, self._outputs = signals, outputs
        self._count, self._each, self._seed = count, windows // len(outputs), seed

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, epoch: int) -> tuple[Floats, Floats]:
        rng = np.random.default_rng([self._seed, epoch])
        windows, targets = [], []
        for column, output in enumerate(self._outputs):
            if with_contrast(self._signals, output):
                drawn, wanted = draw(self._signals, output, self._each, rng)
                windows.append(augment(drawn, wanted, rng))
                targets.append(np.full((len(wanted), len(self._outputs)), np.nan))
                targets[-1][:, column] = wanted
        return np.concatenate(windows), np.concatenate(targets)


def export(network: Network, branches: int) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the newer exporter needs one more package
        torch.onnx.export(
            nn.Sequential(network, nn.Sigmoid()).eval(),
            (torch.zeros(2, branches, WINDOW),),
            file,  # type: ignore[arg-type]
            input_names=["branches"],
            output_names=["probabilities"],
            dynamic_axes={"branches": {0: "windows"}, "probabilities": {0: "windows"}},
            opset_version=17,
            dynamo=False,
        )
    return file.getvalue()


def train_cnn(
    signals: Sequence[Signals],
    outputs: Sequence[str],
    branches: Sequence[str],
    epochs: int,
    windows: int,
    seed: int,
) -> bytes:
    trained = fit(Epochs(signals, outputs, epochs, windows, seed), branches, seed)
    centre(trained, signals, outputs, branches)
    return export(trained, len(branches))
