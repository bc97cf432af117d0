"""Fewer instructions for a loop's commonest lines, as the compiler's time goes by their count.

This is a step of `pipeline`, and rests on the same private parts of Numba.
"""

import operator
from functools import cache, cached_property
from typing import Any

from llvmlite.ir import MDValue
from numba.core import cgutils, ir, types
from numba.core.lowering import Lower


@cache
def _typed(context: Any, operation: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    function = context.resolve_value_type(operation)
    return function, function.get_call_type(context, kinds, {})


class ShortLower(Lower):  # type: ignore[misc]
    def lower_block(self, block: Any) -> None:
        """Numba clears every variable after its last use, and counts references to arguments."""
        self._cur_ir_block = block
        for line in block.body:
            self.loc = line.loc
            if isinstance(line, ir.Del):
                if line.value not in self._borrowed and self._holds_array(self.typeof(line.value)):
                    self.delvar(line.value)
            elif not isinstance(line, ir.Assign):
                self.lower_inst(line)
                targets = line.get_targets() if isinstance(line, ir.Jump | ir.Branch) else ()
                if any(self.blkmap[target].is_terminated for target in targets):
                    self.builder.block.terminator.set_metadata("llvm.loop", self._loop_hints)
            elif isinstance(line.value, ir.Arg) and self._is_fixed(line.target.name):
                self._borrowed[line.target.name] = self.fnargs[line.value.index]
            else:
                name = line.target.name
                self.storevar(self.lower_assign(self.typeof(name), line), name)

    @cached_property
    def _loop_hints(self) -> MDValue:
        """Unrolling a loop of unknown length multiplies its code, and most of ours are short."""
        hints = MDValue(self.module, [], name=str(len(self.module.metadata)))
        hints.operands = hints, self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        return hints

    @cached_property
    def _borrowed(self) -> dict[str, Any]:
        """The arguments that never change. The caller keeps them alive."""
        return {}

    def _is_fixed(self, name: str) -> bool:
        kind = self.fndesc.typemap.get(f"arg.{name}")
        once = len(self.func_ir._definitions[name]) == 1
        return once and kind == self.typeof(name) and not isinstance(kind, types.Omitted)

    def _holds_array(self, kind: Any) -> bool:
        model = self.context.data_model_manager[kind]
        return bool(self.context.enable_nrt and model.contains_nrt_meminfo())

    def incref(self, kind: Any, value: Any) -> None:
        if self._holds_array(kind):
            super().incref(kind, value)

    def loadvar(self, name: str) -> Any:
        if name in self._borrowed:
            return self._borrowed[name]
        if name in self._blk_local_varmap:
            return self._blk_local_varmap[name]
        self._alloca_var(name, self.typeof(name))
        return super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars or self._holds_array(self.typeof(name)):
            super().storevar(value, name)
        else:
            self._alloca_var(name, self.typeof(name))
            self.builder.store(value, self.getvar(name))

    def lower_binop(self, kind: Any, whole: Any, operation: Any) -> Any:
        """Numba first looks three times for a form with constant operands. Only powers have one."""
        context, signature = self.context, self.fndesc.calltypes[whole]
        numbers = all(isinstance(own, types.Number | types.Boolean) for own in signature.args)
        if not numbers or operation in (operator.pow, operator.ipow):
            return super().lower_binop(kind, whole, operation)
        values = list(map(self._cast_var, (whole.lhs, whole.rhs), signature.args))
        typed = _typed(context.typing_context, operation, signature.args)
        made = context.get_function(*typed)(self.builder, values)
        return context.cast(self.builder, made, signature.return_type, kind)

    def lower_expr(self, kind: Any, whole: Any) -> Any:
        """A loop over a range is a counter. Numba works out its length first, by a division."""
        if whole.op in ("getiter", "iternext", "pair_first", "pair_second"):
            own = self.typeof(whole.value.name)
            if isinstance(own, types.RangeType):
                return self._counter(kind, whole.value)
            if isinstance(own, types.RangeIteratorType) and whole.op == "iternext":
                return self._next(kind, whole.value)
            if isinstance(own, types.Pair) and not self._holds_array(own):
                return self._fields(whole.value, whole.op.removeprefix("pair_"))[0]
        return super().lower_expr(kind, whole)

    def _counter(self, kind: Any, numbers: Any) -> Any:
        start, stop, step = self._fields(numbers, "start", "stop", "step")
        self.builder.store(start, place := cgutils.alloca_once(self.builder, start.type))
        return self._made(kind, iter=place, stop=stop, step=step)

    def _next(self, kind: Any, counter: Any) -> Any:
        builder, (place, stop, step) = self.builder, self._fields(counter, "iter", "stop", "step")
        item = builder.load(place)
        builder.store(builder.add(item, step, flags=["nsw"]), place)
        more = (builder.icmp_signed(sign, item, stop) for sign in "<>")
        rising = builder.icmp_signed(">", step, step.type(0))
        return self._made(kind, first=item, second=builder.select(rising, *more))

    def _fields(self, variable: Any, *names: str) -> list[Any]:
        model = self.context.data_model_manager[self.typeof(variable.name)]
        value = self.loadvar(variable.name)
        return [self.builder.extract_value(value, model.get_field_position(x)) for x in names]

    def _made(self, kind: Any, **fields: Any) -> Any:
        model, made = self.context.data_model_manager[kind], self.context.get_constant_null(kind)
        for name, value in fields.items():
            made = self.builder.insert_value(made, value, model.get_field_position(name))
        return made

    def lower_getitem(self, kind: Any, whole: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, whole, array, index, signature)
        own = self.typeof(array.name).dtype
        item = self.context.unpack_value(self.builder, own, address)
        return self.context.cast(self.builder, item, own, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        own = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, own, self._cast_var(value, own), address)

    def _address(self, array: Any, index: Any) -> Any:
        """Of one item of a C-ordered array. None for any other kind of index."""
        builder, kind, key = self.builder, self.typeof(array.name), self.typeof(index.name)
        keys = key.types if isinstance(key, types.BaseTuple) else (key,)
        if not isinstance(kind, types.Array) or kind.layout != "C" or not kind.aligned:
            return None
        if len(keys) != kind.ndim or not all(isinstance(own, types.Integer) for own in keys):
            return None
        field = self.context.data_model_manager[kind].get_field_position
        value, given, offset = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, own in enumerate(keys):
            size = builder.extract_value(value, [field("shape"), axis])
            place = given if own is key else builder.extract_value(given, axis)
            place = self.context.cast(builder, place, own, types.intp)
            if own.signed:
                behind = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(behind, builder.add(place, size), place)
            offset = builder.add(builder.mul(offset, size), place) if axis else place
        return builder.gep(builder.extract_value(value, field("data")), [offset])
