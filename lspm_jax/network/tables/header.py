"""Whether the first row of an edge list is a header or an edge."""

from __future__ import annotations

import re

from lspm_jax.network.tables.numbers import all_values, is_value
from lspm_jax.network.tables.table import Table
from lspm_jax.network.vocabulary import are_column_names, end_columns, weight_name
from lspm_jax.network.wording import listing

_SAMPLE = 1000


def has_header(table: Table) -> bool:
    """Guess, and leave a note unless the answer is plain."""
    first = table.row(0)
    if end_columns(first) or (len(first) > 2 and not first[0] and all(first[1:3])):
        return True
    if len(table) < 2 or table.width < 2:
        return False
    verdict = _judge(table, first)
    if verdict is False:
        return False
    start = f"Took {table.where(0).lower()} ({listing(filter(None, first), 4)}) as"
    if verdict:
        table.notes.append(f"{start} a header. Pass header=False if it is an edge.")
    else:
        table.notes.append(f"{start} an edge. Pass header=True if it is a header.")
    return bool(verdict)


def _judge(table: Table, first: list[str]) -> bool | None:
    """True or False where there is evidence, and None where there is none."""
    below = table.cells[1:_SAMPLE]
    numeric = [all_values(column) and (column != "").any() for column in below.T[:50]]
    if first == [str(at) for at in range(len(first))]:  # how pandas heads unnamed columns
        return not any(map(is_value, below[:, :2].ravel().tolist()))
    if any(map(is_value, first[:2])):
        return False
    if all(numeric[:2]) or (table.quoted and first[:2] == ["V1", "V2"]):
        return True
    over_numbers = [
        cell for cell, n in zip(first, numeric, strict=False) if n and not is_value(cell)
    ]
    if weight_name(over_numbers):
        return True
    if any((table.cells[1:, :2] == cell).any() for cell in first[:2]):
        return False
    if over_numbers:
        return True
    if any(cell and is_value(cell) for cell in first[2:]):
        return False

    labels = set(below[:, :2].ravel().tolist())
    if any(_stem(cell) in map(_stem, labels) for cell in first[:2]):
        return False  # 'node1' and 'node2' above 'node3' and 'node4'
    if are_column_names(*first[:2]):
        return True
    styles = set(map(_style, labels))
    if len(labels) > 2 and len(styles) == 1 and styles.isdisjoint(map(_style, first[:2])):
        return True
    return None


def _stem(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _style(label: str) -> tuple[bool, bool, bool]:
    """Enough of a label's look to tell 'boss' from 'Ana', 'p17' or 'ana@example.org'."""
    return label[:1].isupper(), any(map(str.isdigit, label)), "@" in label
