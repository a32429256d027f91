"""Write docs/api/ from the docstrings. Run ``make docs`` after changing one."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

import tvb_ext_rhythms

FOLDER = Path(__file__).parent / "api"
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTS = {"Parameters", "Returns", "Yields", "Raises", "Warns", "Attributes", "See Also"}


def pages():
    """Return the text of each page by its file name."""
    modules = {
        name: importlib.import_module(f"tvb_ext_rhythms.{name}")
        for name in sorted([*tvb_ext_rhythms.__all__, "engine"])
        if name == "engine" or inspect.ismodule(getattr(tvb_ext_rhythms, name))
    }
    rows = [
        f"| [{name}]({name}.md) | {_docstring(m).splitlines()[0]} |" for name, m in modules.items()
    ]
    index = "\n".join(["# API reference\n", "| Module | Holds |", "|---|---|", *rows])
    return {"README.md": index + "\n"} | {f"{n}.md": _page(n, m) for n, m in modules.items()}


def _page(name, module):
    prefix = "" if name == "engine" else f"{name}."
    parts = [f"# {name}", _markdown(_docstring(module))]
    for member in sorted(module.__all__, key=str.lower):
        value = getattr(module, member)
        parts.append(f"## `{prefix}{member}`")
        if callable(value):
            parts += _described(member, value)
            for attribute, method in _own_members(value):
                parts += [f"### `{member}.{attribute}`", *_described(attribute, method)]
        else:
            parts.append(f"```text\n{textwrap.fill(repr(value), 96)}\n```")
    return "\n\n".join(filter(None, parts)) + "\n"


def _own_members(cls):
    for name, member in vars(cls).items() if inspect.isclass(cls) else ():
        method = getattr(member, "fget", None) or getattr(member, "func", None)
        is_method = inspect.isfunction(getattr(member, "__func__", member))
        if not name.startswith("_") and (method or is_method) and member.__doc__:
            yield name, member if method else getattr(cls, name)


def _described(name, value):
    return [_signature(name, value) if callable(value) else "", _markdown(_docstring(value))]


def _docstring(value):
    # TVB appends a listing of all traits to a class's docstring, and keeps the original.
    return inspect.cleandoc(getattr(value, "__doc_old__", None) or value.__doc__ or "")


def _signature(name, value):
    given = inspect.signature(value.__init__ if inspect.isclass(value) else value).parameters
    plain = [p.replace(annotation=p.empty) for p in given.values() if p.name != "self"]
    text = re.sub(r"<[^<>]*>", "...", f"{name}{inspect.Signature(plain)}")
    return f"```text\n{textwrap.fill(text, 96, subsequent_indent='    ')}\n```"


def _markdown(docstring):
    opening, *sections = _SECTION.split(docstring.replace("``", "`"))
    parts = [opening.replace("::\n", ":\n").strip()]
    for title, body in zip(sections[::2], map(str.strip, sections[1::2]), strict=True):
        if title in _LISTS:
            body = "\n".join(map(_item, re.split(r"\n+(?=\S)", body)))
        elif title == "Examples":
            body = f"```pycon\n{body}\n```"
        parts += [f"**{title}**", body]
    return "\n\n".join(parts)


def _item(entry):
    head, _, text = entry.partition("\n")
    return f"- `{head.replace('`', '')}` {' '.join(text.split())}".rstrip()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, text in pages().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")
