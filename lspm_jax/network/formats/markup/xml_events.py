"""A walk over XML that builds no tree and resolves no entities."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.parsers import expat

from lspm_jax.network.attributes import LOGICAL, MISSING
from lspm_jax.network.errors import InputError
from lspm_jax.network.limits import check_nesting
from lspm_jax.network.tables.cells.text import decode
from lspm_jax.network.wording import quote

_CHUNK = 1 << 20
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


class Element(NamedTuple):
    tag: str  # without its namespace prefix
    attributes: dict[str, str]
    line: int
    parent: Element | None
    values: dict[str, Any]  # where children, which close first, leave things for their parent


def elements(data: bytes, encoding: str | None, notes: list[str]) -> Iterator[tuple[Element, str]]:
    """Each element with its text, as it closes."""
    declared = _DECLARED.match(data)
    text = decode(data, encoding, notes, declared[1].decode() if declared else None).lstrip()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack: list[Element] = []
    closed: list[tuple[Element, str]] = []
    pieces: list[list[str]] = [[]]  # for each open element, its own text around any children

    def start(tag: str, attributes: dict[str, str]) -> None:
        line, parent = parser.CurrentLineNumber, stack[-1] if stack else None
        stack.append(Element(tag.rpartition(":")[2], attributes, line, parent, {}))
        check_nesting(len(stack), line)
        pieces.append([])

    def end(tag: str) -> None:
        closed.append((stack.pop(), "".join(pieces.pop())))

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(
            f"Line {parser.CurrentLineNumber} uses the XML entity {quote(name)}. Entities are not "
            "resolved: write out its text instead."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: pieces[-1].append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        for at in range(0, len(text), _CHUNK):
            parser.Parse(text[at : at + _CHUNK], at + _CHUNK >= len(text))
            yield from closed
            closed.clear()
    except expat.ExpatError as error:
        raise InputError(
            f"The XML is damaged or cut short on line {error.lineno}: "
            f"{expat.ErrorString(error.code)}."
        ) from None


def typed(text: str, kind: str, line: int) -> Any:
    """The value of an attribute whose declared type is `kind`."""
    bare = text.strip()
    if kind == "boolean":
        return LOGICAL.get(bare.lower(), {"1": True, "0": False}.get(bare))
    if kind not in ("int", "integer", "long", "short", "byte", "float", "double"):
        return text
    if bare in MISSING and bare.lower() != "nan":
        return None
    try:
        return int(bare) if kind not in ("float", "double") and bare.isdigit() else float(bare)
    except ValueError:
        raise InputError(f"Line {line} has {quote(text)} where a number is declared.") from None
