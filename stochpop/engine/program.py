"""One traced step, cut down to the instructions that a kernel has to repeat.

A kernel works on a row of slots, each with a number for every lane:

    the clock │ the state │ the inputs │ room for the interpreter
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from stochpop.engine.operations import Kind
from stochpop.engine.trace import LEAVES, Graph, Lanes, Node, numpy_function

State = Mapping[str, Sequence[Lanes]]
"""What a lane carries from step to step, in named groups."""

RANDOM = "random"
"""The group that holds a generator's words. Every other group holds real numbers."""


class Groups(Protocol):
    """The state of some lanes: for each group, an array `[member, lane]`."""

    def __getitem__(self, group: str, /) -> Lanes: ...


class Clock(NamedTuple):
    """A step goes from `t` to `end`, which is `h` later."""

    t: Lanes
    h: Lanes
    end: Lanes


Advance = Callable[[State, Sequence[Lanes], Clock], State]
"""From the state, the parameters and the clock, the groups of the state that change."""

CLOCK_SLOTS = len(Clock._fields)


class Instruction(NamedTuple):
    result: int
    operation: str
    operands: tuple[int, ...]


class Program:
    """Traces `advance` once.

    Whatever depends on the parameters alone is taken out of the step, computed once by `inputs`,
    and handed to the kernel. So no parameter's value is part of the code.
    """

    def __init__(self, advance: Advance, groups: Mapping[str, int], parameters: int) -> None:
        graph = Graph()
        self.nodes = graph.nodes
        self.slots: dict[int, int] = {}
        """The slot of each node that is read from one."""
        self.rows: dict[str, slice] = {}
        """Where each group stands in the state."""

        def variable(kind: Kind) -> Lanes:
            value = graph.add(Node("variable", kind, (), len(self.slots)))
            self.slots[value.index] = len(self.slots)
            return value

        clock = Clock(*(variable("real") for _ in range(CLOCK_SLOTS)))
        state: dict[str, list[Lanes]] = {}
        for name, count in groups.items():
            first = len(self.slots) - CLOCK_SLOTS
            state[name] = [variable("bits" if name == RANDOM else "real") for _ in range(count)]
            self.rows[name] = slice(first, first + count)
        self.state_size = len(self.slots) - CLOCK_SLOTS
        given = [graph.add(Node("parameter", "real", (), i)) for i in range(parameters)]

        self.updates: dict[int, int] = {}
        """The node that each slot of the state takes when the step is done."""
        with np.errstate(all="ignore"):
            changed = advance(state, given, clock)
        for name, values in changed.items():
            for old, new in zip(state[name], values, strict=True):
                if new is not old:
                    self.updates[self.slots[old.index]] = graph.lift(new, old.kind).index
        self._partition()

    def _partition(self) -> None:
        nodes = self.nodes
        varies: list[bool] = []
        for node in nodes:
            varies.append(node.operation == "variable" or any(varies[i] for i in node.operands))
        uses = Counter(self.updates.values())
        for index in reversed(range(len(nodes))):
            if index in uses:
                uses.update(nodes[index].operands)
        live = sorted(uses)

        self._constant_part = [i for i in live if not varies[i]]
        body = [i for i in live if varies[i] and nodes[i].operation not in LEAVES]
        self.instructions = _fused(nodes, body, uses)
        read = [*self.updates.values(), *(i for step in self.instructions for i in step.operands)]
        self._inputs = list({i: None for i in read if not varies[i]})
        self.slots.update({i: len(self.slots) + n for n, i in enumerate(self._inputs)})

    def inputs(self, parameters: Sequence[Lanes]) -> NDArray[np.float64]:
        """The inputs, as `[input, lane]`, for parameters that are numbers or arrays of lanes."""
        values: dict[int, Lanes] = {}
        with np.errstate(all="ignore"):
            for index in self._constant_part:
                operation, _, operands, label = self.nodes[index]
                if operation in LEAVES:
                    values[index] = label if operation == "constant" else parameters[int(label)]
                else:
                    values[index] = numpy_function(operation)(*(values[i] for i in operands))
        width = max((len(p) for p in parameters if isinstance(p, np.ndarray) and p.ndim), default=1)
        table = np.empty((len(self._inputs), width))
        words = table.view(np.uint64)
        for row, index in enumerate(self._inputs):
            (table if self.nodes[index].kind == "real" else words)[row] = values[index]
        return table


def _fused(nodes: Sequence[Node], body: list[int], uses: Mapping[int, int]) -> list[Instruction]:
    """The instructions, with each product that is only added to something made one with the sum.

    Fusing here and not in LLVM makes compiled and interpreted kernels round alike.
    """
    instructions: dict[int, Instruction] = {}
    for index in body:
        operation, _, operands, _ = nodes[index]
        if operation == "add":
            for product, other in (operands[::-1], operands):
                inner = instructions.get(product)
                if inner and inner.operation == "multiply" and uses[product] == 1:
                    operation, operands = "multiply_add", (*inner.operands, other)
                    del instructions[product]
                    break
        instructions[index] = Instruction(index, operation, operands)
    return list(instructions.values())
