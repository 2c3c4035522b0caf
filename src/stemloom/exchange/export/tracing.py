"""Trace torch functions into one ONNX model. No other module calls torch's exporter.

This is the exporter that rests on TorchScript, which torch has deprecated. Its successor needs
onnxscript, and may fix the example's length in an LSTM. A trace unrolls Python's loops, so a loop's
body is traced alone and put into an ONNX `Loop`.
"""

import hashlib
import io
import warnings
from collections.abc import Callable
from typing import Any

import onnx
import onnx.inliner
import onnx.parser
import torch
from onnx import helper
from torch import Tensor, nn

from stemloom.exchange.export.spectra import WithoutComplex

Shapes = dict[str, list[Any]]  # by name; an axis of any length has a name for its size

OPSET = 18
_DOMAIN = "stemloom"
_OPSETS = [helper.make_opsetid("", OPSET), helper.make_opsetid(_DOMAIN, 1)]
_LOOP = """
<domain: "{domain}", opset_import: ["" : {opset}, "{domain}" : 1]>
{name} (signal, start, total, weight) => (result) {{
    yes = Constant <value = bool {{1}}> ()
    none = SequenceEmpty ()
    pieces, a, b, c = Loop ("", yes, none, start, total, weight) <body = body (
        int64 turn, bool going, seq(float[]) before, int64 s, float[] t, float[] w
    ) => (bool more, seq(float[]) after, int64 s2, float[] t2, float[] w2) {{
        piece, more, s2, t2, w2 = {domain}.{step} (signal, s, t, w)
        after = SequenceInsert (before, piece)
    }}>
    result = ConcatFromSequence <axis = {axis}> (pieces)
}}
"""


class Tracer:
    """Holds what has been traced as ONNX functions, which later traces can call."""

    def __init__(self) -> None:
        self.functions: list[onnx.FunctionProto] = []

    def function(self, work: Callable[[Tensor], Tensor], example: Tensor) -> Callable[..., Tensor]:
        """`work` for signals of any length along their last axis."""
        name = self._trace(lambda signal: (work(signal),), [example], [-1])
        return _stand_in(name, _run(work, example), -1)

    def in_segments(
        self,
        work: Callable[[Tensor], tuple[Tensor, Tensor]],
        plan: Callable[[Tensor, Tensor], tuple[Tensor, Tensor]],
        example: Tensor,
        axis: int = -1,
    ) -> Callable[[Tensor], Tensor]:
        """The weighted mean of what `work` makes of overlapping segments along axis -1 or -2.

        `work` gives a result and its weights. From a segment's start and the signal's length,
        `plan` gives the segment's end and the next one's start.
        """

        def cut(values: Tensor, start: Any, stop: Any = None) -> Tensor:
            return values[..., start:stop] if axis == -1 else values[..., start:stop, :]

        def add(new: Tensor, held: Tensor) -> Tensor:
            missing = new.shape[axis] - held.shape[axis]
            return new + nn.functional.pad(held, (0, 0) * (-1 - axis) + (0, missing))

        def step(signal: Tensor, start: Tensor, total: Tensor, weight: Tensor) -> tuple:
            length = torch.as_tensor(signal.shape[axis])
            end, following = plan(start, length)
            more = end < length
            following = torch.where(more, following, length)
            result, weights = work(cut(signal, start, end))
            total = add(result * weights, total)
            weight = add(weights, weight)
            done = following - start
            piece = cut(total, 0, done) / cut(weight, 0, done)
            return piece, more, following, cut(total, done), cut(weight, done)

        result, weights = _run(work, example)
        state = [torch.tensor(0), *(torch.zeros_like(cut(x, 0, 1)) for x in (result, weights))]
        body = self._trace(step, [example, *state], [axis, None, axis, axis])
        name = f"over_{body}"
        text = _LOOP.format(domain=_DOMAIN, opset=OPSET, name=name, step=body, axis=axis)
        self.functions.append(onnx.parser.parse_function(text))
        loop = _stand_in(name, result, axis)
        return lambda signal: loop(signal, *state)

    def model(self, work: Callable[[Tensor], Tensor], example: Tensor) -> onnx.ModelProto:
        """Of standard operators alone, from `mixture` to `stems`."""
        name = self._trace(lambda mixture: (work(mixture),), [example], [-1])
        inputs = {"mixture": [*example.shape[:-1], "samples"]}
        outputs = {"stems": [*_run(work, example).shape[:-1], "samples"]}
        return self._calling(name, inputs, outputs)

    def fixed_model(
        self, work: Callable, examples: dict[str, Tensor], outputs: list[str]
    ) -> onnx.ModelProto:
        """`model`, for named inputs of just the examples' shapes."""
        name = self._trace(work, list(examples.values()), [None] * len(examples))
        results = zip(outputs, _run(work, *examples.values()), strict=True)
        inputs = {label: [*example.shape] for label, example in examples.items()}
        return self._calling(name, inputs, {label: [*result.shape] for label, result in results})

    def _calling(self, name: str, inputs: Shapes, outputs: Shapes) -> onnx.ModelProto:
        def declared(shapes: Shapes) -> list[onnx.ValueInfoProto]:
            kind = onnx.TensorProto.FLOAT
            return [helper.make_tensor_value_info(key, kind, x) for key, x in shapes.items()]

        call = helper.make_node(name, list(inputs), list(outputs), domain=_DOMAIN)
        graph = helper.make_graph([call], "stemloom", declared(inputs), declared(outputs))
        model = helper.make_model(
            graph, functions=self.functions, opset_imports=_OPSETS, ir_version=8
        )
        model = onnx.inliner.inline_local_functions(model)
        del model.opset_import[1:]
        _share_constants(model.graph, model.graph, set())
        return model

    def _trace(self, work: Callable, examples: list[Tensor], free_axes: list[int | None]) -> str:
        """Adds a function and gives its name. Each input may have one axis of any length."""

        def forward(*inputs: Tensor) -> Any:
            torch._C._jit_set_onnx_log_enabled(False)  # or a failure prints the whole graph
            return _run(work, *inputs)

        module = nn.Module()
        module.forward = forward
        names = [f"input{number}" for number in range(len(examples))]
        free = {
            name: {example.ndim + axis: f"{name}_length"}
            for name, example, axis in zip(names, examples, free_axes, strict=True)
            if axis is not None
        }
        file = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):  # the finished file is checked instead
            torch.onnx.export(
                module,
                tuple(examples),
                file,  # type: ignore[arg-type]
                input_names=names,
                dynamic_axes=free,
                opset_version=OPSET,
                dynamo=False,
                do_constant_folding=False,  # it would copy a shared constant for each use
            )
        graph = onnx.load_from_string(file.getvalue()).graph
        outputs = [output.name for output in graph.output]
        name = f"trace{len(self.functions)}"
        function = helper.make_function(_DOMAIN, name, names, outputs, graph.node, _OPSETS)
        self.functions.append(function)
        return name


def _share_constants(graph: onnx.GraphProto, top: onnx.GraphProto, stored: set[str]) -> None:
    """A trace repeats a weight for each use of it. The `top` graph stores it once."""
    for node in graph.node:
        if node.op_type == "Loop":
            _share_constants(helper.get_node_attr_value(node, "body"), top, stored)
        elif node.op_type == "Constant" and len(node.attribute[0].t.raw_data) > 1024:
            tensor = node.attribute[0].t
            tensor.name = hashlib.sha256(tensor.SerializeToString()).hexdigest()[:16]
            if tensor.name not in stored:
                stored.add(tensor.name)
                top.initializer.append(tensor)
            node.CopyFrom(helper.make_node("Identity", [tensor.name], node.output))


def _run(work: Callable, *inputs: Tensor) -> Any:
    with torch.no_grad(), WithoutComplex():
        return work(*inputs)


def _stand_in(name: str, result: Tensor, axis: int) -> Callable[..., Tensor]:
    """In a trace it leaves a call of that function, and gives the `result` of its example."""
    sizes: list[int | None] = list(result.shape)
    sizes[axis] = None

    class Call(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, *inputs: Tensor) -> Tensor:
            return result.clone()

        @staticmethod
        def symbolic(graph: Any, *inputs: Any) -> Any:
            output = graph.op(f"{_DOMAIN}::{name}", *inputs)
            return output.setType(inputs[0].type().with_sizes(sizes))

    return Call.apply
