"""Write reference.md from the public names' docstrings: python docs/make_reference.py"""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import labcs
import labcs.plugins

PAGE = Path(__file__).with_name("reference.md")
_OPENING = """# Reference

These names keep working in later releases. [Scripting](scripting.md) shows how they are used
together. This page is made from the docstrings, by `python docs/make_reference.py`.
"""


def page_text() -> str:
    parts = [_OPENING]
    for module in labcs, labcs.plugins:
        parts.append(f"## {module.__name__}\n")
        for name in sorted(module.__all__, key=str.lower):
            if module is labcs or name not in labcs.__all__:
                parts += [f"### {name}\n", *_entry(name, getattr(module, name))]
    return "\n".join(parts)


def _entry(name: str, item: Any) -> Iterator[str]:
    is_record = dataclasses.is_dataclass(item)
    if inspect.isfunction(item) or ("__init__" in vars(item) and not is_record):
        yield f"```text\n{textwrap.fill(_call(name, item), 100, subsequent_indent='    ')}\n```\n"
    for paragraph in inspect.cleandoc(item.__doc__).split("\n\n"):
        yield _as_markdown(paragraph) + "\n"
    if is_record:
        fields = [each.name for each in dataclasses.fields(item) if each.name[0] != "_"]
        yield "Its fields are " + ", ".join(f"`{each}`" for each in fields) + ".\n"
    if inspect.isclass(item) and (members := list(_members(item))):
        yield "\n".join(members) + "\n"


def _members(owner: type) -> Iterator[str]:
    """Those that have a docstring."""
    for name, member in vars(owner).items():
        is_call = inspect.isfunction(member) or isinstance(member, classmethod)
        is_shown = is_call or isinstance(member, property | cached_property)
        if name[0] != "_" and is_shown and member.__doc__:
            title = _call(name, getattr(owner, name)) if is_call else name
            yield f"- `{title}`: {_as_markdown(inspect.cleandoc(member.__doc__).splitlines()[0])}"


def _call(name: str, item: Any) -> str:
    signature = inspect.signature(item)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return name + str(inspect.Signature(bare))


def _as_markdown(paragraph: str) -> str:
    """A line such as "seed: ..." describes an argument."""
    lines = paragraph.replace("<", "&lt;").splitlines()
    is_list = ": " in lines[0] and lines[0].split(": ")[0].replace(", ", "").isidentifier()
    return "\n".join("- " * (is_list and ": " in line and line[0] != " ") + line for line in lines)


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
