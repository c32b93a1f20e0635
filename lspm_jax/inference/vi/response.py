"""Linear response: posterior variances that allow for what mean-field leaves out.

Adding t·θ to the ELBO moves E θ by t·Var θ. So Var θ is the entry for θ's mean in the inverse of
the ELBO's negative Hessian, which one conjugate-gradient solve gives.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lspm_jax.inference import tuning
from lspm_jax.inference.runtime.devices import Hardware
from lspm_jax.inference.scalars import Scalars
from lspm_jax.inference.vi.climb import probe
from lspm_jax.inference.vi.moves.coordinates import Coordinates, Free, flat, posterior_units, shifts
from lspm_jax.inference.vi.runs import Run
from lspm_jax.inference.vi.stages import Stage
from lspm_jax.model.layout import all_slots, centre_of, of_positions
from lspm_jax.model.stacking.layers import WEIGHTS

_SMALL_STEP = 1e-3  # of a unit, for the slopes of the scalars, which are worked out in float64


class Response(NamedTuple):
    sd: float
    whole: bool  # False if the solve was cut short, which leaves `sd` too small
    solved: bool = True  # False if it was taken from other layers


class _Slopes(NamedTuple):
    """How a scalar changes with a unit of each coordinate."""

    by_parameter: Free
    mean_field_sd: float  # 0 if it depends only on parameters that have no variance under q

    @property
    def length(self) -> float:
        return float(np.sqrt(sum((x**2).sum() for x in self.by_parameter.values())))


def mean_field_sds(run: Run, scalars: Scalars) -> dict[str, float]:
    sds = {name: x.mean_field_sd for name, x in _slopes(run, scalars).items()}
    return {name: sd for name, sd in sds.items() if sd}


def responses(run: Run, stage: Stage, hardware: Hardware, scalars: Scalars) -> dict[str, Response]:
    """The standard deviation of each of the scalars that the optimiser moves.

    A Hessian-vector product is a central difference of two autodiff gradients. That costs what
    differentiating twice would, runs on two cores, and uses the step that is already compiled. It
    also lets q(δ) and other analytic parameters respond.
    """
    units, layout = posterior_units(run.params, run.data), run.data.layout
    coordinates = Coordinates.at(run.params, units)
    centre = coordinates.encode(run.params, layout)

    def spread(values: Free) -> np.ndarray:
        return flat({k: np.broadcast_to(values.get(k, 0.0), x.shape) for k, x in units.items()})

    complete, held = run.data.pairs.complete, list(shifts(layout))  # a shift is α by another name
    if not complete:  # its few draws say nothing of the curvature in one node's variance
        slots = all_slots(run.params, layout).items()
        held += [name for name, slot in slots if slot.per_node and slot.holds == "variance"]
    in_play = 1 - spread(dict.fromkeys(held, 1.0))

    draws = tuning.RESPONSE_DRAWS if stage.draws and complete else 1
    if stage.sampled:
        draws = tuning.RESPONSE_SAMPLES

    def curvature(vector: np.ndarray) -> np.ndarray:
        size = tuning.RESPONSE_DIFFERENCE / np.abs(vector).max()
        moves = [(centre + sign * size * vector).astype(centre.dtype) for sign in (1, -1)]
        points = [coordinates.decode(x, run.params, layout) for x in moves]
        ahead, behind = probe(points, run.data, stage, hardware, draws=draws)
        return (behind.gradient - ahead.gradient) * in_play * coordinates.unit / (2 * size)

    found = {}
    most = tuning.RESPONSE_ITERATIONS if complete else tuning.DEAR_RESPONSE_ITERATIONS
    every = _slopes(run, scalars)
    groups = _groups(every)
    for name in (name for names in groups for name in _spaced(names)):
        slopes = every[name]
        target, length = spread(slopes.by_parameter), slopes.length
        # A coefficient can trade off against single positions, as α hardly does.
        dampings = tuning.RESPONSE_DAMPINGS[slopes.by_parameter.keys() == {"alpha_mean"} :]
        for strength in (dampings if complete else dampings[-1:]) if stage.noisy else [0.0]:
            damping = spread(dict.fromkeys(of_positions(run.params, layout), strength))
            form, whole = _inverse_form(curvature, damping, target / length, most)
            if whole:
                break
        # The response can only widen what mean-field gives.
        if sd := max(length * form**0.5, slopes.mean_field_sd):
            found[name] = Response(sd, whole)
    for names in groups:
        found = _interpolated({name: every[name] for name in names}, found) | found
    return found


def _groups(slopes: dict[str, _Slopes]) -> list[list[str]]:
    """The scalars that there is one of for each layer, best known first, and each other alone."""
    groups: dict[str, list[str]] = {}
    for name, x in slopes.items():
        (parameter, *others) = x.by_parameter
        by_layer = not others and parameter in ("alpha_mean", WEIGHTS)
        groups.setdefault(parameter if by_layer else f"only {name}", []).append(name)
    return [sorted(names, key=lambda name: slopes[name].length) for names in groups.values()]


def _spaced(names: list[str]) -> list[str]:
    """A solve for every layer would make the cost quadratic in their number."""
    count = min(len(names), tuning.RESPONSE_LAYERS)
    return [names[at] for at in np.linspace(0, len(names) - 1, count).round().astype(int)]


def _interpolated(slopes: dict[str, _Slopes], found: dict[str, Response]) -> dict[str, Response]:
    """Each scalar of a group is widened as much as those that were solved and are most like it."""
    if not (solved := [name for name in slopes if name in found]):
        return {}
    lengths, sds = np.log([(slopes[name].length, found[name].sd) for name in solved]).T
    return {
        name: Response(float(np.exp(np.interp(np.log(x.length), lengths, sds))), True, False)
        for name, x in slopes.items()
    }


def _slopes(run: Run, scalars: Scalars) -> dict[str, _Slopes]:
    layout, units = run.data.layout, posterior_units(run.params, run.data)
    centre = centre_of(run.params, layout)
    here = scalars(centre)
    slopes: dict[str, Free] = {name: {} for name in here}
    variances = dict.fromkeys(here, 0.0)
    for parameter, slot in all_slots(run.params, layout).items():
        if slot.per_node or slot.analytic or slot.holds == "variance":
            continue
        for index, unit in np.ndenumerate(units[parameter]):
            value, step = np.array(centre[slot.unknown], float), _SMALL_STEP * float(unit)
            value[index] += step * (value[index] if slot.positive else 1)
            for name, there in scalars(centre | {slot.unknown: value}).items():
                if slope := (there - here[name]) / _SMALL_STEP:
                    slopes[name].setdefault(parameter, np.zeros(value.shape))[index] = slope
                    variances[name] += slope**2 * (slot.holds == "mean")  # its unit is its sd
    return {name: _Slopes(x, variances[name] ** 0.5) for name, x in slopes.items() if x}


def _inverse_form(
    multiply: Callable[[np.ndarray], np.ndarray], damping: np.ndarray, target: np.ndarray, most: int
) -> tuple[float, bool]:
    """targetᵀ (H + damping)⁻¹ target, and whether it settled. Conjugate gradients rise to it.

    It settles long before the residual does, so this stops on it, as SciPy's solver cannot.
    """
    residual, direction = target.copy(), target.copy()
    gains: list[float] = []
    for _ in range(most):
        image, size = multiply(direction) + damping * direction, residual @ residual
        bend = direction @ image
        if not bend > (1e-6 + damping / 4) @ direction**2:  # a turn of the cloud, or noise
            break
        gains.append(size**2 / bend)
        residual -= size / bend * image
        direction = residual + (residual @ residual) / size * direction
        settled = len(gains) > 3 and sum(gains[-3:]) < tuning.RESPONSE_SETTLED * sum(gains)
        if settled or residual @ residual < 1e-8:
            return sum(gains), True
    return sum(gains), False
