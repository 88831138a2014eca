"""The lid network in torch: one strided convolution, an LSTM, and three shares for every 50 ms."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from drowsymon.features.eyes.lids import (
    BLOCK_TICKS,
    CONTEXT,
    LARGEST_CELL,
    MEMORY,
    PATCH,
    SHUT,
    STEP,
    VIEW_UV,
)
from drowsymon.research.training.lid_episodes import LidEpisodes
from drowsymon.research.training.lid_graph import lid_graph
from drowsymon.research.training.lid_labels import takes
from drowsymon.research.training.lid_shapes import IS_BLINK, IS_SHUT
from drowsymon.research.training.signals import Signals
from drowsymon.research.training.torch_tools import layers_of, optimise, start
from drowsymon.stream.ticks import TICK_SAMPLES

_FILTERS, _STROKES, _FEATURES, _BATCH = 96, 20, 32, 16
_NEWEST = 20  # samples of each view that are seen in detail
_BLINK_WEIGHT = 3.0  # blinks are brief, and would otherwise hardly count
# Alert people do shut their eyes for a moment. What they must not seem to do is keep them shut.
_BRIEF_WEIGHT, _LASTING_WEIGHT, _LASTING_STEPS = 0.8, 2.0, 20


def _strokes_less_drift() -> Tensor:
    """Bumps of velocity at each place in the patch, narrow and wide in turn, less any steady slope."""
    places = torch.linspace(-1, 1, PATCH)
    centres, widths = torch.linspace(-0.5, 1, _STROKES), torch.tensor([0.1, 0.25]).repeat(_STROKES // 2)
    bumps = torch.exp(-0.5 * ((places - centres[:, None]) / widths[:, None]) ** 2)
    return bumps - bumps.mean(1, keepdim=True)


class Lids(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.scales = nn.Buffer(1 / torch.tensor(VIEW_UV)[:, None])
        self.shapes = nn.Conv1d(len(VIEW_UV), _FILTERS, _NEWEST, STEP)
        # These see the velocity before it is compressed, so they can cancel a drift far larger than the lids.
        self.strokes = nn.Conv1d(1, _STROKES, PATCH, STEP, bias=False)
        self.mixed = nn.Linear(_STROKES, _FILTERS, bias=False)
        self.known = nn.Linear(CONTEXT, _FILTERS, bias=False)
        self.features = nn.Linear(_FILTERS, _FEATURES)
        self.memory = nn.LSTM(_FEATURES, MEMORY)
        self.answer = nn.Linear(MEMORY, 3)
        with torch.no_grad():
            self.strokes.weight[:, 0] = 0.3 * _strokes_less_drift()
            # Forget slowly at first, or it never learns to hold a closure.
            self.memory.get_parameter("bias_hh_l0")[MEMORY : 2 * MEMORY] = torch.linspace(0, 4, MEMORY)
            self.memory.get_parameter("bias_hh_l0")[:MEMORY] = -torch.linspace(0, 2, MEMORY)

    def forward(self, views: Tensor, context: Tensor, hidden: Tensor, cell: Tensor) -> tuple[Tensor, ...]:
        scaled = views * self.scales
        shapes = self.shapes(scaled[..., PATCH - _NEWEST :].asinh()).permute(2, 0, 1)
        shapes = shapes + self.mixed(self.strokes(scaled[:, :1]).asinh().permute(2, 0, 1))
        features = self.features((shapes + self.known(context)).relu())
        found = []
        for block in features.split(BLOCK_TICKS * TICK_SAMPLES // STEP):
            part, (hidden, cell) = self.memory(block, (hidden, cell))
            found.append(part)
            cell = cell.clamp(-LARGEST_CELL, LARGEST_CELL)
        return self.answer(torch.cat(found)).transpose(0, 1), hidden, cell


def _loss(logits: Tensor, labels: Tensor, real: Tensor) -> Tensor:
    right = (labels[..., None] >> torch.arange(3)) & 1 == 1
    wrongness = logits.logsumexp(-1) - logits.masked_fill(~right, -1e4).logsumexp(-1)
    alert = real & (labels & IS_SHUT == 0)
    shut = logits.detach().softmax(-1)[..., SHUT]
    lately = nn.functional.avg_pool1d(nn.functional.pad(shut, (_LASTING_STEPS - 1, 0)), _LASTING_STEPS, 1)
    weights = torch.where(alert, _BRIEF_WEIGHT + _LASTING_WEIGHT * lately, 1.0)
    return (wrongness * torch.where(labels == IS_BLINK, _BLINK_WEIGHT, weights)).mean()


def train_lids(signals: Sequence[Signals], steps: int, seed: int) -> bytes | None:
    """None if no recording shows blinks."""
    found = takes(signals)
    if not any(take.size for take in found):
        return None
    start(seed)
    network, episodes = Lids(), LidEpisodes(found, seed)
    state = [torch.zeros(1, _BATCH, MEMORY)] * 2

    def loss() -> Tensor:
        views, context, labels, real = map(torch.from_numpy, episodes.draw(_BATCH))
        logits, *after = network(views, context, *state)
        # Most episodes start from another's memory, as a drive of hours does; but not from shut eyes.
        carried = (torch.rand(_BATCH) < 0.7) & (labels[:, -1] & IS_SHUT == 0) & (logits[:, -1].argmax(1) == 0)
        state[:] = [part.detach().float() * carried[:, None] for part in after]
        return _loss(logits.float(), labels.long(), real)

    layers = network.mixed, network.features, network.memory
    inner = [weights for layer in layers for weights in layer.parameters() if weights.ndim == 2]
    optimise(network, loss, steps, rate=3e-3, decay=0.04, inner=inner)
    return lid_graph(layers_of(network))
