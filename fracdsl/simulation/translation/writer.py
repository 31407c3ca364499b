"""The text of one function's IR. Text is several times faster to make than llvmlite's objects."""

import struct
from typing import NamedTuple

# The types, as LLVM spells them.
DOUBLE = "double"
INTEGER = "i64"
BOOLEAN = "i1"
VECTOR = "double*"
ROWS = "double**"
VOID = "void"


class Untranslatable(Exception):
    """A function holds something that generated code does not."""


class Value(NamedTuple):
    type: str
    text: str  # a register or a constant

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


def constant(number: object) -> Value:
    if isinstance(number, bool):
        return Value(BOOLEAN, str(int(number)))
    if isinstance(number, int) and abs(number) < 2**63:
        return Value(INTEGER, str(number))
    if isinstance(number, float):
        return Value(DOUBLE, "0x" + struct.pack(">d", number).hex())  # its exact bits
    raise Untranslatable(f"the constant {number!r}")


def length_of_tuple(items: Value) -> int:
    """A tuple holds integers, and goes by its address, whose type is such as `[3 x i64]*`."""
    if not items.type.startswith("["):
        raise Untranslatable(f"a loop over {items.type}")
    return int(items.type[1:].partition(" ")[0])


class Writer:
    def __init__(self) -> None:
        self.slots: list[str] = []  # the lines that open the function
        self.lines: list[str] = []
        self.block = "entry"  # the label of the block that is being written
        self.looped_work = 0  # about how many lines run in loops' later turns, in callees too
        self._count = 0

    def compute(self, kind: str, instruction: str) -> Value:
        self._count += 1
        register = f"%v{self._count}"
        self.lines.append(f"{register} = {instruction}")
        return Value(kind, register)

    def new_slot(self, kind: str) -> Value:
        """The address of a variable on the stack. LLVM moves it to registers when it optimises."""
        register = f"%slot{len(self.slots)}"
        self.slots.append(f"{register} = alloca {kind}")
        return Value(kind + "*", register)

    def new_tuple(self, items: list[Value]) -> Value:
        address = self.new_slot(f"[{len(items)} x {INTEGER}]")
        for position, item in enumerate(items):
            self.store(item, self.place_in_tuple(address, constant(position)))
        return address

    def place_in_tuple(self, items: Value, position: Value) -> Value:
        instruction = f"getelementptr {items.type[:-1]}, {items}, i64 0, {position}"
        return self.compute(INTEGER + "*", instruction)

    def load(self, address: Value) -> Value:
        kind = address.type[:-1]
        return self.compute(kind, f"load {kind}, {address.type} {address.text}")

    def store(self, value: Value, address: Value) -> None:
        self.lines.append(f"store {self.converted(value, address.type[:-1])}, {address}")

    def converted(self, value: Value, kind: str) -> Value:
        """The value as this type. Only an integer may change, to a double."""
        if value.type == kind:
            return value
        if (value.type, kind) == (INTEGER, DOUBLE):
            return self.compute(DOUBLE, f"sitofp {value} to double")
        raise Untranslatable(f"{value.type} where {kind} is needed")

    def new_label(self) -> str:
        self._count += 1
        return f"block{self._count}"

    def begin(self, label: str) -> None:
        self.lines.append(f"{label}:")
        self.block = label

    def jump(self, label: str) -> None:
        self.lines.append(f"br label %{label}")

    def branch(self, condition: Value, if_true: str, if_false: str) -> None:
        condition = self.converted(condition, BOOLEAN)
        self.lines.append(f"br {condition}, label %{if_true}, label %{if_false}")
