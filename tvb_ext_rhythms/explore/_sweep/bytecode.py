"""What a function's compiled code does and which names it uses, whatever its layout in a file.

Source text would not do: it may be missing, or have been edited since it was imported.
"""

import bisect
import dis
import itertools
from collections.abc import Iterator
from types import CodeType
from typing import Any

# These come and go with line breaks, a docstring, or what else was compiled in the same cell.
_LAYOUT = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
_SAME_AS = {"LOAD_METHOD": "LOAD_ATTR", "LOAD_SMALL_INT": "LOAD_CONST"}
_NESTED_FLAG = 0x10
_DOCSTRING_FLAG = 0x4000000


def operations(code: CodeType) -> list[Any]:
    """Return the signature, instructions and exception handlers, free of names and positions."""
    kept = _steps(code)
    offsets = [step.offset for step in kept]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasconst:
            return code.co_consts[step.arg or 0]
        return (
            bisect.bisect_left(offsets, step.argval) if step.opcode in dis.hasjrel else step.argval
        )

    handlers = [
        [bisect.bisect_left(offsets, offset) for offset in (entry.start, entry.end, entry.target)]
        for entry in getattr(dis.Bytecode(code), "exception_entries", ())
    ]
    return [
        code.co_varnames[: code.co_argcount + code.co_kwonlyargcount],
        code.co_flags & ~(_NESTED_FLAG | _DOCSTRING_FLAG),
        [(_SAME_AS.get(step.opname, step.opname), argument(step)) for step in kept],
        handlers,
    ]


def global_names(code: CodeType) -> list[str]:
    """Return the global names that the code reads, also in its inner functions."""
    return sorted(
        {
            step.argval
            for inner in _with_inner(code)
            for step in dis.get_instructions(inner)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        }
    )


def all_names(code: CodeType) -> set[str]:
    """Return every global, attribute and imported name that the code mentions."""
    return {name for inner in _with_inner(code) for name in inner.co_names}


def only_dotted(code: CodeType) -> set[str]:
    """Return the names that the code uses only as `name.attribute`, and never passes on."""
    dotted: set[str] = set()
    bare: set[str] = set()
    for inner in _with_inner(code):
        for step, following in itertools.pairwise(_steps(inner)):
            if step.opname.startswith("LOAD_") and step.opcode not in dis.hasconst:
                *others, last = step.argval if isinstance(step.argval, tuple) else [step.argval]
                takes = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                bare.update(others)
                (dotted if takes and following.argval != "__dict__" else bare).add(last)
    return dotted - bare


def imports(code: CodeType) -> Iterator[tuple[str, tuple[str, ...], str]]:
    """Yield each import in the code: the module, the names taken from it, the variable bound."""
    for inner in _with_inner(code):
        steps = _steps(inner)
        for position, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, taken = (each.argval for each in steps[position - 2 : position])
                bound = next(s.argval for s in steps[position:] if s.opname.startswith("STORE_"))
                variable = bound[0] if isinstance(bound, tuple) else bound
                yield "." * level + step.argval, taken or (), variable


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in _LAYOUT]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
