"""A function's statements as IR."""

import ast
from collections.abc import Callable, Iterator
from types import FunctionType

from fracdsl.simulation.translation.expressions import Caller, Expressions
from fracdsl.simulation.translation.writer import (
    BOOLEAN,
    INTEGER,
    VOID,
    Untranslatable,
    Value,
    constant,
    length_of_tuple,
)


class Body:
    """One function, for one choice of its arguments' types.

    A name that is assigned under a loop or an `if` lives in a slot on the stack, whose type no
    such assignment may change. Any other name just stands for its latest value.
    """

    def __init__(
        self, function: FunctionType, tree: ast.FunctionDef, types: tuple[str, ...], call: Caller
    ) -> None:
        self._expressions = Expressions(function, call)
        self._writer = self._expressions.writer
        self._in_slots = set(_assigned_in_blocks(tree.body, is_nested=False))
        self._continuations: list[str] = []  # where `continue` goes, in each loop that is open
        self._result_type: str | None = None
        self._depth = 0  # of the blocks that are open
        self.has_loops = False

        names = [argument.arg for argument in tree.args.args]
        if not len(names) == len(types) == function.__code__.co_argcount:
            raise Untranslatable(f"the arguments of {tree.name}")
        self._parameters = [Value(kind, f"%argument{k}") for k, kind in enumerate(types)]
        for name, parameter in zip(names, self._parameters, strict=True):
            self._bind(name, parameter)
        has_docstring = ast.get_docstring(tree, clean=False) is not None
        self._run(tree.body[has_docstring:])
        if self._result_type is not None and not isinstance(tree.body[-1], ast.Return):
            raise Untranslatable(f"{tree.name} may return nothing")
        self._writer.lines.append("unreachable" if self._result_type else "ret void")

    @property
    def result_type(self) -> str:
        return self._result_type or VOID

    @property
    def size(self) -> int:
        return len(self._writer.lines)

    @property
    def looped_work(self) -> int:
        return self._writer.looped_work

    def lines(self, symbol: str, attributes: str) -> list[str]:
        parameters = ", ".join(map(str, self._parameters))
        heading = f"define {self.result_type} @{symbol}({parameters}) {attributes} {{"
        return [heading, "entry:", *self._writer.slots, *self._writer.lines, "}"]

    def _run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, statement: ast.stmt) -> None:
        value = self._expressions.value
        match statement:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(items)) if len(targets) == len(items):
                for target, result in zip(targets, list(map(value, items)), strict=True):
                    self._assign(target, result)
            case ast.Assign(targets, source):
                result = value(source)
                for target in targets:
                    self._assign(target, result)
            case ast.AugAssign(target, operator, source):
                self._update(target, operator, source)
            case ast.Expr(ast.Call() as call):
                value(call)
            case ast.If(test, then, otherwise):
                self._if(value(test), then, otherwise)
            case ast.For(ast.Name(index), ast.Call(callee, limits, []), body, []):
                self._for_range(index, callee, limits, body)
            case ast.For(ast.Name(index), items, body, []):
                self._for_each(index, value(items), body)
            case ast.While(test, body, []):
                self._loop(lambda: value(test), lambda: self._run(body), turns=1)
            case ast.Continue():
                self._writer.jump(self._continuations[-1])
                self._writer.begin(self._writer.new_label())
            case ast.Return(source) if source is not None:
                self._return(value(source))
            case _:
                raise Untranslatable(type(statement).__name__)

    def _assign(self, target: ast.expr, result: Value) -> None:
        match target:
            case ast.Name(name):
                self._bind(name, result)
            case ast.Subscript():
                self._writer.store(result, self._expressions.address(target))
            case _:
                raise Untranslatable(f"an assignment to {ast.unparse(target)}")

    def _bind(self, name: str, result: Value) -> None:
        slots = self._expressions.slots
        if result.type == VOID:
            raise Untranslatable(f"{name} gets no value")
        if name not in self._in_slots:
            self._expressions.values[name] = result
            return
        # Outside all blocks a name may start afresh, as when a parameter is called `i` too.
        if name not in slots or (not self._depth and slots[name].type != result.type + "*"):
            slots[name] = self._writer.new_slot(result.type)
        self._writer.store(result, slots[name])

    def _update(self, target: ast.expr, operator: ast.operator, source: ast.expr) -> None:
        expressions = self._expressions
        if isinstance(target, ast.Subscript):
            address = expressions.address(target)
            old = self._writer.load(address)
            new = expressions.arithmetic(operator, old, expressions.value(source))
            self._writer.store(new, address)
        else:
            old = expressions.value(target)
            self._assign(target, expressions.arithmetic(operator, old, expressions.value(source)))

    def _if(self, condition: Value, then: list[ast.stmt], otherwise: list[ast.stmt]) -> None:
        writer = self._writer
        if_true, if_false, join = (writer.new_label() for _ in range(3))
        writer.branch(condition, if_true, if_false)
        for label, statements in ((if_true, then), (if_false, otherwise)):
            writer.begin(label)
            self._depth += 1
            self._run(statements)
            self._depth -= 1
            writer.jump(join)
        writer.begin(join)

    def _for_range(
        self, index: str, callee: ast.expr, limits: list[ast.expr], body: list[ast.stmt]
    ) -> None:
        if self._expressions.global_object(callee) is not range or len(limits) not in (1, 2):
            raise Untranslatable("a loop that is not over a range")
        values = [self._expressions.value(limit) for limit in limits]
        start, stop = [constant(0), *values][-2:]

        def turn(count: Value) -> None:
            self._bind(index, count)
            self._run(body)

        self._count(start, self._writer.converted(stop, INTEGER), turn)

    def _for_each(self, index: str, items: Value, body: list[ast.stmt]) -> None:
        writer = self._writer

        def turn(count: Value) -> None:
            self._bind(index, writer.load(writer.place_in_tuple(items, count)))
            self._run(body)

        self._count(constant(0), constant(length_of_tuple(items)), turn)

    def _count(self, start: Value, stop: Value, turn: Callable[[Value], None]) -> None:
        writer = self._writer
        counter = writer.new_slot(INTEGER)
        writer.store(start, counter)

        def goes_on() -> Value:
            return writer.compute(BOOLEAN, f"icmp slt {writer.load(counter)}, {stop.text}")

        def counted_turn() -> None:
            count = writer.load(counter)
            writer.store(writer.compute(INTEGER, f"add nsw {count}, 1"), counter)
            turn(count)

        is_fixed = start.text.isdigit() and stop.text.isdigit()
        self._loop(goes_on, counted_turn, int(stop.text) - int(start.text) if is_fixed else 1)

    def _loop(self, goes_on: Callable[[], Value], turn: Callable[[], None], turns: int) -> None:
        """`turns` is a guess, which serves only to estimate the work."""
        writer = self._writer
        self.has_loops = True
        head, body, end = (writer.new_label() for _ in range(3))
        writer.jump(head)
        work_before = len(writer.lines) + writer.looped_work
        writer.begin(head)
        writer.branch(goes_on(), body, end)
        writer.begin(body)
        self._continuations.append(head)
        self._depth += 1
        turn()
        self._depth -= 1
        self._continuations.pop()
        writer.jump(head)
        work_of_turn = len(writer.lines) + writer.looped_work - work_before
        writer.looped_work += (turns - 1) * work_of_turn
        writer.begin(end)

    def _return(self, result: Value) -> None:
        writer = self._writer
        if result.type == VOID:
            raise Untranslatable("a return without a value")
        self._result_type = self._result_type or result.type
        writer.lines.append(f"ret {writer.converted(result, self._result_type)}")
        writer.begin(writer.new_label())  # for any statements that follow


def _assigned_in_blocks(statements: list[ast.stmt], is_nested: bool) -> Iterator[str]:
    for statement in statements:
        targets: list[ast.expr] = []
        match statement:
            case ast.Assign() if is_nested:
                targets = statement.targets
            case ast.AugAssign() if is_nested:
                targets = [statement.target]
            case ast.For():
                targets = [statement.target]
        for target in targets:
            parts = target.elts if isinstance(target, ast.Tuple) else [target]
            yield from (part.id for part in parts if isinstance(part, ast.Name))
        if isinstance(statement, ast.For | ast.While | ast.If):
            yield from _assigned_in_blocks(statement.body + statement.orelse, is_nested=True)
