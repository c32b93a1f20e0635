"""Which layer or time of a stack a plot shows."""

from collections.abc import Hashable

from lspm_jax.display.style import printable, require_fit
from lspm_jax.network import InputError, Network, keys_of, layers_of, place_in
from lspm_jax.results.fit import Fit


def named_place(net: Network | None, layer: Hashable, time: Hashable) -> int | None:
    """Where the `layer` or `time` of a plot is in the stack. None if neither was given."""
    axes, given = {} if net is None else net._axes, {"layer": layer, "time": time}
    places = [place_in(axes, kind, name) for kind, name in given.items() if name is not None]
    return places[0] if places else None


def titles_of(net: Network) -> list[str]:
    """One for each layer or time. That of a single network is empty."""
    return [
        " ".join(f"{kind.title()} {printable(name, 40)}" for kind, name in key.items())
        for key in keys_of(net._axes)
    ]


def one_network(fit: Fit, layer: Hashable = None, time: Hashable = None) -> tuple[Fit, str | None]:
    """The fit of one observed network, and its title if it is one of several."""
    require_fit(fit)
    place = named_place(fit.network, layer, time)
    place = fit.network._leading[0] if place is None else place
    require_observed(fit.network, place)
    return fit._views[place], titles_of(fit.network)[place] or None


def require_observed(net: Network, place: int) -> None:
    if not layers_of(net)[place].n_dyads:
        title, kind = titles_of(net)[place], " or ".join(net._axes)
        raise InputError(f"{title} has no observed pair. Pass another {kind}=.")
