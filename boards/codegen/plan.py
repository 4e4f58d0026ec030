"""When each layer runs, on which points, and where in the arena its values lie.

A buffer is reused once its last reader has run. If the arena is still too large, the layers ahead
of a mean over time (the trunk) are tiled: they run on one stretch of the beat after another, and
compute the overlaps twice.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from ...device_sim.int8.layer_types import Convolution, Gather, Layer, Mean, Pool, Window
from ...device_sim.int8.network import Network
from .convolution_layout import window_runs
from .dsp_layout import block_bytes

#: More stretches than it takes to fit this would only cost instructions.
WANTED_BYTES = 16 * 1024
_MOST_STRETCHES = 16
#: A kernel reads up to sixteen values at a time. Those past its last tap have weights of zero.
_SLACK = 15


@dataclass(eq=False)
class Buffer:
    """Bytes of the arena that are live from time `born` to `dies`. Row 0 holds point `first`."""

    size: int
    born: int
    dies: int
    first: int = 0
    offset: int = 0


@dataclass(frozen=True, eq=False)
class Step:
    """A layer, by its index, on its points from `first` up to `end`.

    For a mean those are the input's points, and `output` is None until the last of them.
    """

    layer: int
    first: int
    end: int
    #: The points before this were computed in an earlier step, too.
    fresh: int
    sources: tuple[Buffer, ...]
    #: A convolution's padded input, or a mean's sums.
    scratch: Buffer | None
    output: Buffer | None
    #: Where a convolution widens a few windows at a time.
    block: Buffer | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """The steps in order, and the size of the arena that they share."""

    steps: tuple[Step, ...]
    arena_bytes: int
    #: The inputs that are first moved out of the way: where each is given, and where it is kept.
    moves: tuple[tuple[Buffer, Buffer], ...]


def plan_network(network: Network, wanted_bytes: int = WANTED_BYTES) -> Plan:
    """Schedule a network's layers, and place their values in one arena.

    The inputs lie at the start of the arena, one after the other.

    Args:
        network: The network to run.
        wanted_bytes: An arena that is small enough. Above it, instructions are traded for memory.
    """
    trunk = _trunk(network)
    most = min(_MOST_STRETCHES, _window(network.layers[trunk[-1]]).input_points) if trunk else 1
    plans = []
    for stretches in range(1, most + 1):
        plans.append(_Planner(network).plan(trunk if stretches > 1 else [], stretches))
        if plans[-1].arena_bytes <= wanted_bytes:
            break
    return min(plans, key=lambda plan: plan.arena_bytes)


def padding(layer: Convolution, first: int, end: int) -> tuple[int, int, int, int]:
    """Work out a convolution's padded input, for the output points from `first` up to `end`.

    Returns:
        The first input point that is read; the number of values read; the zeros before them; and
        the zeros after them.
    """
    start, stop = layer.window.reach(first, end)
    first, end = max(start, 0), min(stop, layer.window.input_points)
    width = layer.input_channels
    return first, (end - first) * width, (first - start) * width, (stop - end) * width


def _window(layer: Layer) -> Window:
    if isinstance(layer, Convolution | Pool):
        return layer.window
    return Window(layer.input_points if isinstance(layer, Mean) else layer.points)


def _trunk(network: Network) -> list[int]:
    """The first mean and the layers that feed it, if they can run in stretches; or else nothing."""
    layers, inputs = network.layers, len(network.inputs)
    mean = next((n for n, layer in enumerate(layers) if isinstance(layer, Mean)), None)
    if mean is None:
        return []
    trunk = {mean}
    for n in range(mean, -1, -1):
        for source in (
            value - inputs for value in layers[n].sources if n in trunk and value >= inputs
        ):
            if layers[source].points != _window(layers[n]).input_points:
                return []
            trunk.add(source)
    if any(isinstance(layers[n], Gather) for n in trunk):
        return []
    read_outside = {
        value - inputs
        for n, layer in enumerate(layers)
        if n not in trunk
        for value in layer.sources
    }
    return [] if read_outside & (trunk - {mean}) else sorted(trunk)


@dataclass
class _Planner:
    network: Network
    steps: list[Step] = field(default_factory=list)
    buffers: list[Buffer] = field(default_factory=list)
    #: The latest buffer of each value, and how many of each layer's points are done.
    current: dict[int, Buffer] = field(default_factory=dict)
    done: dict[int, int] = field(default_factory=dict)

    def plan(self, trunk: list[int], stretches: int) -> Plan:
        layers, offset = self.network.layers, 0
        for n, port in enumerate(self.network.inputs):
            self.current[n] = Buffer(port.size, 0, 0, offset=offset)
            offset += port.size
        fixed = list(self.current.values())
        # Left after the beat, a small input that is read late would cut the arena in two.
        for n, given in enumerate(fixed[1:], 1):
            self.current[n] = self._new(given.size, 0)
        moves = tuple(zip(fixed[1:], self.buffers, strict=True))
        if trunk:
            points = _window(layers[trunk[-1]]).input_points
            for first, end in pairwise(points * n // stretches for n in range(stretches + 1)):
                for n, span in sorted(self._spans(trunk, first, end).items()):
                    self._add(n, *span)
        for n, layer in enumerate(layers):
            if n not in trunk:
                self._add(n, 0, layer.input_points if isinstance(layer, Mean) else layer.points)
        return Plan(tuple(self.steps), _place(fixed, self.buffers), moves)

    def _spans(self, trunk: list[int], first: int, end: int) -> dict[int, tuple[int, int]]:
        """The points that each layer must give, for the mean to take these."""
        layers, inputs = self.network.layers, len(self.network.inputs)
        last = end == _window(layers[trunk[-1]]).input_points
        spans = {trunk[-1]: (first, end)}
        for n in reversed(trunk):
            window = _window(layers[n])
            if n != trunk[-1]:
                # Points that a stride skips are computed too, so that all of a layer can be traced.
                spans[n] = (
                    min(spans[n][0], self.done.get(n, 0)),
                    layers[n].points if last else spans[n][1],
                )
            start, stop = window.reach(*spans[n])
            for source in (value - inputs for value in layers[n].sources if value >= inputs):
                low, high = spans.get(source, (window.input_points, 0))
                spans[source] = min(low, max(start, 0)), max(high, min(stop, window.input_points))
        return spans

    def _add(self, n: int, first: int, end: int) -> None:
        # A step has two moments. A convolution has copied its input by the second, and writes then.
        layer, now = self.network.layers[n], 2 * len(self.steps) + 1
        value = len(self.network.inputs) + n
        sources = tuple(self.current[source] for source in layer.sources)
        for buffer in sources:
            buffer.dies = now
        fresh, self.done[n] = self.done.get(n, 0), end
        scratch = output = block = None
        if isinstance(layer, Mean):
            scratch = self.current[value] if first else self._new(4 * layer.channels, now)
            scratch.dies = now
            output = self._new(layer.size, now) if end == layer.input_points else None
            self.current[value] = output or scratch
        else:
            born = now + isinstance(layer, Convolution)
            output = self.current[value] = self._new((end - first) * layer.channels, born, first)
        if isinstance(layer, Convolution):
            values = sum(padding(layer, first, end)[1:])
            scratch = self._new(values + _SLACK, now)
            scratch.dies = now + 1
            runs, length, _ = window_runs(layer)
            portable_bytes = 2 * _words(runs * length)
            block = self._new(max(block_bytes(layer, end - first), portable_bytes), now + 1)
        self.steps.append(Step(n, first, end, fresh, sources, scratch, output, block))

    def _new(self, size: int, now: int, first: int = 0) -> Buffer:
        self.buffers.append(Buffer(size, now, now, first))
        return self.buffers[-1]


def _place(fixed: list[Buffer], buffers: list[Buffer]) -> int:
    """Put each buffer, largest first, at the lowest word that is free all its life."""
    placed = list(fixed)
    for buffer in sorted(buffers, key=lambda buffer: -buffer.size):
        alive = (
            other for other in placed if other.born <= buffer.dies and buffer.born <= other.dies
        )
        for other in sorted(alive, key=lambda other: other.offset):
            if buffer.offset + buffer.size > other.offset:
                buffer.offset = max(buffer.offset, _words(other.offset + other.size))
        placed.append(buffer)
    return max(_words(buffer.offset + buffer.size) for buffer in placed)


def _words(size: int) -> int:
    return -(-size // 4) * 4
