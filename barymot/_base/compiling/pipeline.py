"""A shorter way through Numba's compiler, for loops that use only numbers, tuples and arrays.

Numba optimises each function three times, and makes machine code even of those that are only ever
copied into others. It also compiles `min`, `max` and `np.empty` anew for each type. Leaving that
out shortens the first run's wait. This rests on Numba's private parts, so `jit` uses it only with
the releases that it was tested on.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from numba.core import cgutils, ir, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .lowering import ShortLower


def _builtin(result: Callable[..., Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    """A function that becomes instructions on the spot. `result` gives its type, or None."""

    def function() -> None: ...

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kinds = list(map(types.unliteral, arguments))
            kind = None if keywords else result(self.context, *kinds)
            return None if kind is None else kind(*kinds)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(emit)
    return function


def _extreme(beats: Callable[[Any, Any], bool]) -> Callable[..., Any]:
    def result(context: Any, *kinds: Any) -> Any:
        numbers = all(isinstance(kind, types.Number | types.Boolean) for kind in kinds)
        return context.unify_types(*kinds) if numbers else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, given = signature.return_type, zip(values, signature.args, strict=True)
        best, *others = (context.cast(builder, value, own, kind) for value, own in given)
        compare = context.get_function(beats, types.boolean(kind, kind))
        for value in others:
            best = builder.select(compare(builder, (value, best)), value, best)
        return best

    return _builtin(result, emit)


def _array_type(_: Any, shape: Any, dtype: Any = None) -> Any:
    item = types.float64 if dtype is None else parse_dtype(dtype)
    return types.Array(item, axes, "C") if (axes := parse_shape(shape)) else None


def _allocate(cleared: bool, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    from numba.np.arrayobj import _empty_nd_impl, _parse_empty_args

    form = _parse_empty_args(context, builder, signature, values)
    array = _empty_nd_impl(context, builder, *form)
    if cleared:
        cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
    return array._getvalue()


_INT = _builtin(
    lambda _, kind: kind if isinstance(kind, types.Integer) else types.intp,
    lambda context, builder, form, values: context.cast(
        builder, *values, *form.args, form.return_type
    ),
)
_BUILTINS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": _INT}
_MAKERS = {
    "empty": _builtin(_array_type, partial(_allocate, False)),
    "zeros": _builtin(_array_type, partial(_allocate, True)),
}
# The signatures of operations, under each set of options.
_KNOWN: dict[str, dict[Any, Any]] = {}


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseBuiltins(FunctionPass):  # type: ignore[misc]
    _name = "barymot_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                value = line.value
                if isinstance(value, ir.Global) and value.name in _BUILTINS:
                    line.value = ir.Global(value.name, _BUILTINS[value.name], line.loc)
                elif getattr(value, "op", None) == "getattr" and value.attr in _MAKERS:
                    line.value = ir.Global(value.attr, _MAKERS[value.attr], line.loc)
        return False  # no variable's lifetime has changed


def _defined(function: Any) -> Any:
    function._definitions = build_definitions(function.blocks)
    return function


@register_pass(mutates_CFG=True, analysis_only=False)
class _InferTypes(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    _name = "barymot_types"

    def run_pass(self, state: Any) -> bool:
        """Numba's own passes to and from single assignments also work out lifetimes, in vain."""
        state.func_ir = _defined(reconstruct_ssa(state.func_ir))
        self._infer(state)
        state.func_ir = _defined(typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir))
        return True

    def _infer(self, state: Any) -> None:
        """Inference asks the type of the same few operations thousands of times."""
        context, known = state.typingctx, _KNOWN.setdefault(state.flags.get_mangle_string(), {})
        outer = vars(context).get("resolve_function_type")
        resolve = type(context).resolve_function_type

        def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
            plain = not keywords and all(isinstance(kind, types.Type) for kind in arguments)
            if not plain or context.callstack[0].func_id is not state.func_id:
                return resolve(context, function, arguments, keywords)
            if (key := (function, *arguments)) not in known:
                known[key] = resolve(context, function, arguments, keywords)
            return known[key]

        context.resolve_function_type = remembered
        try:
            super().run_pass(state)
        finally:
            del context.resolve_function_type
            if outer:
                context.resolve_function_type = outer


@register_pass(mutates_CFG=True, analysis_only=False)
class _MakeCode(typed_passes.NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "barymot_lowering", ShortLower


class _Loop(JITCodeLibrary):  # type: ignore[misc]
    """Optimised once, together with its helpers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=0)
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Helper(_Loop):
    """Kept as it is for its callers. Only its variables get an address."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager(opt=0)
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, builder)


_PASSES = (
    untyped_passes.TranslateByteCode, untyped_passes.FixupArgs, _UseBuiltins,
    untyped_passes.GenericRewrites, _InferTypes, typed_passes.IRLegalization,
    typed_passes.AnnotateTypes, _MakeCode, typed_passes.NoPythonBackend,
)  # fmt: skip


class ShortPipeline(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, PassManager("nopython")
        kind = _Helper if state.flags.no_cpython_wrapper else _Loop
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for step in _PASSES:
            if state.flags.nrt or step is not typed_passes.IRLegalization:  # it frees arrays
                passes.add_pass(step)
        passes.finalize()
        return [passes]
