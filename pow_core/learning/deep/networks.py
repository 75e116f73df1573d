"""One perceptron per arm type, all evaluated and trained by the same batched products.

At these sizes autograd's bookkeeping costs more than the arithmetic, so the backward pass is
written out, and all weights of a network live in one flat buffer that Adam updates in one call.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.nn.functional import leaky_relu_

from pow_core.learning.learner import Arrays, Layout
from pow_core.model import InputError
from pow_core.model.checks import Floats

LEAK = 0.1
"""The slope of the hidden units below 0. Without it, all can die for a state, for good."""

_LEAKY_BACKWARD = torch.ops.aten.leaky_relu_backward.grad_input


def open_device(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0][:200]
        raise InputError(f"device {name!r} cannot be used here: {cause}") from None
    return torch.device(name)


def tensor(values: ArrayLike, device: torch.device) -> Tensor:
    """``values`` in single precision on ``device``."""
    return torch.from_numpy(np.array(values, np.float32, order="C")).to(device)


def floats(values: Tensor) -> Floats:
    return values.cpu().numpy().astype(np.float64)


def scaled_features(layout: Layout) -> list[Floats]:
    """Each type's features (S, F), with each column stretched to [−1, 1], or 0 if constant."""
    scaled = []
    for table in layout.features:
        least, most = table.min(axis=0), table.max(axis=0)
        scaled.append((2 * table - least - most) / np.where(most > least, most - least, 1.0))
    return scaled


def stacked_features(layout: Layout) -> Floats:
    """`scaled_features` as network inputs, padded with zeros to one shape (N, F, S)."""
    tables = scaled_features(layout)
    stack = np.zeros((len(tables), max(table.shape[1] for table in tables), max(layout.sizes)))
    for padded, table in zip(stack, tables, strict=True):
        padded[: table.shape[1], : len(table)] = table.T
    return stack


def require_finite(name: str, values: Tensor) -> None:
    if not math.isfinite(values.sum()):
        raise FloatingPointError(f"{name} is not finite; lower critic_rate and actor_rate")


class LiveTensors:
    """Makes tensors resumable that their owner only ever changes in place."""

    def __init__(self, tensors: Mapping[str, Tensor]) -> None:
        self._tensors = tensors

    def snapshot(self) -> Arrays:
        # A state that has diverged must not replace the last good checkpoint.
        for values in self._tensors.values():
            require_finite("a weight", values)
        return {name: values.cpu().numpy().copy() for name, values in self._tensors.items()}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        for name, values in self._tensors.items():
            values.copy_(torch.from_numpy(snapshot[name].reshape(values.shape)))


class Network:
    """N independent perceptrons, from inputs (N, widths[0], B) to (N, widths[-1], B).

    Weights start uniform in ±1/√(inputs of the layer), times ``gains`` in the first and the
    last layer. ``momentum`` is Adam's β₁.
    """

    def __init__(
        self,
        types: int,
        widths: Sequence[int],
        random: np.random.Generator,
        device: torch.device,
        gains: tuple[float, float] = (1.0, 1.0),
        momentum: float = 0.9,
    ) -> None:
        self._momentum = momentum
        self._shapes = [
            (types, outputs, columns)
            for inputs, outputs in pairwise(widths)
            for columns in (inputs, 1)
        ]
        size = sum(math.prod(shape) for shape in self._shapes)
        self.parameters = tensor(random.uniform(-1, 1, size), device)
        self.gradient = torch.zeros_like(self.parameters)
        self.layers = self.split(self.parameters)
        self._layer_gradients = self.split(self.gradient)
        for weight, bias in self.layers:
            weight /= math.sqrt(weight.shape[2])
            bias /= math.sqrt(weight.shape[2])
        self.layers[0][0].mul_(gains[0])
        for part in self.layers[-1]:
            part.mul_(gains[1])
        self._mean = torch.zeros_like(self.parameters)
        self._square = torch.zeros_like(self.parameters)
        self._steps = torch.zeros((), dtype=torch.float32, device=device)
        self._one = torch.ones_like(self._steps)
        self._inputs: list[Tensor] = []
        adam_state = {"mean": self._mean, "square": self._square, "steps": self._steps}
        self.state = LiveTensors({"parameters": self.parameters} | adam_state)

    def split(self, flat: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Views of ``flat`` as each layer's weight (N, out, in) and bias (N, out, 1)."""
        parts = torch.split(flat, [math.prod(shape) for shape in self._shapes])
        views = [part.view(shape) for part, shape in zip(parts, self._shapes, strict=True)]
        return list(zip(views[::2], views[1::2], strict=True))

    def __call__(self, inputs: Tensor) -> Tensor:
        """The outputs. Each layer's input is kept for the next backward pass."""
        *self._inputs, outputs = _forward(self.layers, inputs)
        return outputs

    def backward(self, slope: Tensor) -> None:
        """Set ``gradient`` from a loss's ``slope`` with respect to the last call's outputs."""
        for layer in reversed(range(len(self.layers))):
            weight, bias = self._layer_gradients[layer]
            torch.bmm(slope, self._inputs[layer].mT, out=weight)
            torch.sum(slope, dim=2, keepdim=True, out=bias)
            if layer:
                slope = self._pull_back(layer, slope)

    def input_slope(self, slope: Tensor) -> Tensor:
        """A loss's slope with respect to the last call's inputs, from that of its outputs."""
        for layer in reversed(range(len(self.layers))):
            slope = self._pull_back(layer, slope)
        return slope

    def _pull_back(self, layer: int, slope: Tensor) -> Tensor:
        slope = torch.bmm(self.layers[layer][0].mT, slope)
        if layer:
            _LEAKY_BACKWARD(slope, self._inputs[layer], LEAK, True, grad_input=slope)
        return slope

    def descend(self, slope: Tensor, rate: float) -> None:
        """One step of Adam down the loss that has ``slope`` at the last call's outputs."""
        self.backward(slope)
        self._steps += self._one  # a Python number would be wrapped in a new tensor each time
        # The kernel of torch.optim.Adam(fused=True), whose wrapper takes as long as it does.
        torch._fused_adam_(
            [self.parameters],
            [self.gradient],
            [self._mean],
            [self._square],
            [],
            [self._steps],
            amsgrad=False,
            beta1=self._momentum,
            beta2=0.999,
            lr=rate,
            weight_decay=0.0,
            eps=1e-8,
            maximize=False,
        )


class TargetNetwork:
    """A slowly moving copy of a network."""

    def __init__(self, network: Network) -> None:
        self._source = network.parameters
        self.parameters = network.parameters.clone()
        self.layers = network.split(self.parameters)
        self.state = LiveTensors({"parameters": self.parameters})

    def __call__(self, inputs: Tensor) -> Tensor:
        return _forward(self.layers, inputs)[-1]

    def follow(self, rate: float) -> None:
        self.parameters.lerp_(self._source, rate)


def _forward(layers: Sequence[tuple[Tensor, Tensor]], inputs: Tensor) -> list[Tensor]:
    """The input of each layer, and then the output."""
    signals = [inputs]
    for weight, bias in layers:
        signals.append(torch.baddbmm(bias, weight, signals[-1]))
        if len(signals) <= len(layers):
            leaky_relu_(signals[-1], LEAK)
    return signals
