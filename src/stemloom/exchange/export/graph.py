"""Write an ONNX graph with arithmetic and slices, much as with arrays."""

import hashlib
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

OPSET = 18
IR_VERSION = 8
FLOAT = TensorProto.FLOAT
DOUBLE = TensorProto.DOUBLE
INTEGER = TensorProto.INT64
BOOL = TensorProto.BOOL
_END = 2**62


def _operator(name: str, reflected: bool = False) -> Callable[["Value", Any], "Value"]:
    def apply(self: "Value", other: Any) -> "Value":
        operands = [self, self.graph.value(other, self.kind)]
        return self.graph.add(name, operands[::-1] if reflected else operands, self.kind)

    return apply


class Value:
    """A tensor of the graph. Sizes and positions are integer tensors with one element."""

    def __init__(self, graph: "Graph", name: str, kind: int) -> None:
        self.graph = graph
        self.name = name
        self.kind = kind

    __add__ = __radd__ = _operator("Add")
    __mul__ = __rmul__ = _operator("Mul")
    __sub__ = _operator("Sub")
    __rsub__ = _operator("Sub", reflected=True)
    __truediv__ = _operator("Div")
    __rtruediv__ = _operator("Div", reflected=True)
    __matmul__ = _operator("MatMul")
    __rmatmul__ = _operator("MatMul", reflected=True)
    __floordiv__ = _operator("Div")
    __pow__ = _operator("Pow")
    at_least = _operator("Max")
    at_most = _operator("Min")
    __array_ufunc__ = None  # so that `array @ value` comes here

    def op(self, name: str, *others: Any, **attributes: Any) -> "Value":
        """Plain numbers among the other inputs are integers, as axes and sizes are."""
        inputs = [self, *(self.graph.value(other, INTEGER) for other in others)]
        return self.graph.add(name, inputs, self.kind, **attributes)

    def to(self, kind: int) -> "Value":
        return self.graph.add("Cast", [self], kind, to=kind)

    def below(self, other: Any) -> "Value":
        return self.graph.add("Less", [self, self.graph.value(other, self.kind)], BOOL)

    def choose(self, then: "Value", otherwise: Any) -> "Value":
        inputs = [self, then, self.graph.value(otherwise, then.kind)]
        return self.graph.add("Where", inputs, then.kind)

    def sqrt(self) -> "Value":
        return self.op("Sqrt")

    def reduce(self, how: str, *axes: int) -> "Value":
        """`Sum`, `Mean` or `Max` over some axes, which are kept, or over everything."""
        return self.op(f"Reduce{how}", list(axes)) if axes else self.op(f"Reduce{how}", keepdims=0)

    def shape(self, **span: int) -> "Value":
        return self.graph.add("Shape", [self], INTEGER, **span)

    def size(self, axis: int) -> "Value":
        return self.shape().at(0, [axis])

    def at(self, axis: int, index: int | Sequence[int] | np.ndarray) -> "Value":
        return self.op("Gather", index, axis=axis)

    def cut(self, axis: int, start: Any, stop: Any = None) -> "Value":
        return self.op(
            "Slice", *map(self.graph.sizes, (start, _END if stop is None else stop, axis))
        )

    def pad(self, axis: int, before: Any, after: Any, mode: str = "constant") -> "Value":
        inputs = [self, self.graph.sizes(before, after), None, self.graph.sizes(axis)]
        return self.graph.add("Pad", inputs, self.kind, mode=mode)

    def reshape(self, *sizes: Any) -> "Value":
        """A zero keeps the size that the axis has."""
        return self.op("Reshape", self.graph.sizes(*sizes))

    def reshape_last(self, axes: int, *sizes: Any) -> "Value":
        return self.reshape(self.shape(end=-axes), *sizes)

    def permute(self, *order: int) -> "Value":
        return self.op("Transpose", perm=order)

    def expand(self, axis: int) -> "Value":
        return self.op("Unsqueeze", [axis])

    def arange(self) -> "Value":
        """The floats from zero up to this size."""
        inputs = [self.graph.value(0, INTEGER), self.at(0, 0), self.graph.value(1, INTEGER)]
        return self.graph.add("Range", inputs, INTEGER).to(FLOAT)


def join(values: Sequence[Value], axis: int) -> Value:
    return values[0].op("Concat", *values[1:], axis=axis) if values[1:] else values[0]


def stack(values: Sequence[Value], axis: int = 0) -> Value:
    return join([value.expand(axis) for value in values], axis)


def total(values: Sequence[Value]) -> Value:
    return sum(values[1:], values[0])


class Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: dict[str, TensorProto] = {}
        self._numbers = count()

    def new(self, kind: int) -> Value:
        return Value(self, f"v{next(self._numbers)}", kind)

    def add(self, op: str, inputs: Sequence[Value | None], kind: int, **attributes: Any) -> Value:
        names = [value.name if value else "" for value in inputs]
        output = self.new(kind)
        self.nodes.append(helper.make_node(op, names, [output.name], **attributes))
        return output

    def value(self, given: Any, kind: int = FLOAT) -> Value:
        """Of a number, an array or a torch tensor. Equal constants are stored once."""
        if isinstance(given, Value):
            return given
        given = given.detach().numpy() if hasattr(given, "detach") else given
        array = np.asarray(given, helper.tensor_dtype_to_np_dtype(kind))
        content = repr((kind, array.shape)).encode() + array.tobytes()
        name = f"c{hashlib.sha256(content).hexdigest()[:16]}"
        if name not in self.constants:
            self.constants[name] = numpy_helper.from_array(array, name)
        return Value(self, name, kind)

    def sizes(self, *parts: Any) -> Value:
        if not any(isinstance(part, Value) for part in parts):
            return self.value(parts, INTEGER)
        return join([p if isinstance(p, Value) else self.sizes(p) for p in parts], 0)

    def gather_pieces(
        self, step: Callable[..., tuple[Value, Value, list[Value]]], state: list[Value], axis: int
    ) -> Value:
        """Loop: `step(*state)` gives whether to go on, a piece of the result and the next state."""
        outer = self.nodes
        self.nodes = []
        turn = self.new(INTEGER)
        going = self.new(BOOL)
        pieces = self.new(FLOAT)
        inner = [self.new(value.kind) for value in state]
        more, piece, following = step(*inner)
        more = more.at(0, 0)
        grown = pieces.op("SequenceInsert", piece)

        def declared(flag: Value, sequence: Value, rest: list[Value]) -> list[onnx.ValueInfoProto]:
            return [
                helper.make_tensor_value_info(flag.name, BOOL, []),
                helper.make_tensor_sequence_value_info(sequence.name, FLOAT, None),
                *(helper.make_tensor_value_info(value.name, value.kind, None) for value in rest),
            ]

        inputs = [helper.make_tensor_value_info(turn.name, INTEGER, [])]
        inputs += declared(going, pieces, inner)
        body = helper.make_graph(self.nodes, turn.name, inputs, declared(more, grown, following))
        self.nodes = outer
        given = [self.value(True, BOOL), self.add("SequenceEmpty", [], FLOAT), *state]
        gathered = self.add("Loop", [None, *given], FLOAT, body=body)
        self.nodes[-1].output.extend(self.new(value.kind).name for value in state)
        return gathered.op("ConcatFromSequence", axis=axis)
