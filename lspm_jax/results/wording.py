"""Phrases that the summary, the methods paragraph and the report share."""

from collections.abc import Callable, Sequence

from lspm_jax.network import Network

Spelling = Callable[[str], str]
"""Rewrites the options that a sentence names, as the command does into flags. `str` keeps them."""

NO_STRUCTURE = (
    "The fit has no effective dimension. These are its leading ones, and who is near whom in them"
    " may be chance."
)


class Text(str):
    """Text that a prompt or a notebook shows as it is, without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(parts: Sequence[str]) -> str:
    """As in 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def network_in_words(net: Network) -> str:
    kind = "a bipartite" if net.bipartite else "a directed" if net.directed else "an undirected"
    sizes = [plural(net.n_nodes, "node"), plural(net.n_edges, "edge")]
    sizes += [plural(net.n_missing, "unobserved dyad")] * bool(net.n_missing)
    return f"{kind} network of {joined(sizes)}{net._extent}"


def aligned(rows: Sequence[Sequence[str]], left: int) -> list[str]:
    """A table as lines. Column `left` is flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    signs = ["<" if k == left % len(widths) else ">" for k in range(len(widths))]
    styles = [f"{sign}{width}" for sign, width in zip(signs, widths, strict=True)]
    return ["  ".join(map(format, row, styles)).rstrip() for row in rows]
