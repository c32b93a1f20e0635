"""`fit`, and the pieces under it for those who want to own the loop."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import jax
import numpy as np

from lspm_jax.api import choosing
from lspm_jax.api.escalating import exact_if_needed
from lspm_jax.api.problems import problem_of, resolved
from lspm_jax.api.progress import reporter
from lspm_jax.inference import restarts as starting
from lspm_jax.inference.options import Options, Sampling
from lspm_jax.inference.problem import FIRST_DIMS, Problem, exact_unless_large
from lspm_jax.inference.runtime.blas import one_blas_thread
from lspm_jax.inference.runtime.checkpoint import Checkpoint
from lspm_jax.inference.runtime.devices import Hardware
from lspm_jax.inference.runtime.fingerprint import fingerprints
from lspm_jax.inference.runtime.progress import Reporter
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.solution import Solution
from lspm_jax.inference.vi import variational
from lspm_jax.inference.vi.moves.optimizers import Optimizer
from lspm_jax.inference.vi.recipes.exact import first_dims
from lspm_jax.model.data import Data
from lspm_jax.model.elbo import jitted_update
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params
from lspm_jax.model.prepare import build_data, resolve
from lspm_jax.model.reference import dense_elbo
from lspm_jax.network import InputError
from lspm_jax.network.errors import require_integer
from lspm_jax.results.fields import FitWarning
from lspm_jax.results.fit import Fit
from lspm_jax.results.making import fit_from
from lspm_jax.results.prediction.generative import Program


class FitInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a fit. `fit` holds the work so far, marked as not converged.

    After `fit_many`, `fits` holds that for every network.
    """

    def __init__(self, fit: Fit, *others: Fit) -> None:
        super().__init__("The fit was interrupted. This exception's .fit holds the work so far.")
        self.fit, self.fits = fit, [fit, *others]


def fit(
    net: Any,
    model: Model | Literal["auto"] | None = None,
    *,
    method: Literal["vi", "paper", "mcmc", "auto"] = "vi",
    max_dim: int | None = None,
    restarts: int = 10,
    refine: bool = True,
    seed: int = 0,
    progress: bool | Reporter | None = None,
    pairs: Literal["auto", "exact", "near", "sampled"] = "auto",
    optimizer: Optimizer = None,
    max_steps: int | None = None,
    sampling: Sampling | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: Sequence[Any] | None = None,
    memory_gb: float = 2.0,
    init: Any = None,
    fixed: Mapping[str, Any] | None = None,
) -> Fit:
    """Find where each node sits, how many dimensions that takes, and how sure we can be.

    Args:
        net: a path, anything that `as_network` takes, or a `stack`, which gives a `StackFit`.
        model: by default the paper's, for binary edges. "auto" is what `choose_model` gives.
        method: "vi"; "paper" for the paper's own schedule; "mcmc" for the exact posterior; "auto"
            for "vi", and then "mcmc" if the estimates are likely shrunk and that takes about a
            minute at most. Use "auto" to report effects.
        max_dim: the most dimensions to try. None searches in 5, refines in 10, and grows to 20
            if all are effective. With a prior that does not shrink it is the fixed dimension, and
            None is 2. With 0 the model is the regression without a map.
        restarts: how many starts the search makes.
        refine: take the restarts on to the true ELBO, with a variance for each node, and mix them.
        seed: the same seed gives the same fit on the same machine.
        progress: show a bar (None: if stderr is a terminal), or a function that takes `Progress`.
        pairs: how to sum over pairs. "auto" is "exact" up to 1,000 nodes, and up to 3,000 but
            for a sparse binary network whose model adds only node effects. Otherwise it keeps the
            "near" pairs of a spatial network and "sampled" ones of any other.
        optimizer: an optax optimiser to use in place of the default ones.
        max_steps: the limit for each stage.
        sampling: the chains and draws of `method="mcmc"`. None runs until they have converged.
        checkpoint: a file that keeps the work so far. The same call resumes from it.
        devices: the JAX devices to spread the work over. By default all, on every host.
        memory_gb: what the restarts may take at one time on a device.
        init: where to start: an earlier `Fit`, `Params`, or positions by label. New nodes are
            placed, missing ones are dropped, and the result is rotated to the map that was given.
        fixed: values to hold still, by name: `{"positions": {"a": [0, 1]}, "alpha": 3.0}`.

    >>> import lspm_jax as lspm
    >>> net, truth = lspm.simulate(100, seed=1)
    >>> lspm.fit(net).n_dims
    2
    """
    options = Options(
        method=method,
        max_dim=max_dim,
        restarts=restarts,
        refine=refine,
        seed=seed,
        progress=progress,
        pairs=pairs,
        optimizer=optimizer,
        max_steps=max_steps,
        sampling=sampling,
        checkpoint=checkpoint,
        devices=devices,
        memory_gb=memory_gb,
        init=init,
        fixed=fixed,
    )
    if (
        auto := choosing.as_auto(model)
    ) and options.is_variational:  # the fit that wins is the result
        return _fitted(lambda: _candidates(net, auto.base, options), options, choose=True)[0]
    model = model_for(net, model, options)
    return _fitted(lambda: [problem_of(net, model, options)], options)[0]


def choose_model(net: Any, base: Model | None = None, **options: Any) -> Model:
    """The model that `fit(net, "auto")` fits. Its `notes` say what was chosen, and why.

    It has node effects, and roles, reciprocity and memory where they apply. It is fitted with
    squared distance and with a heavy tail, and takes that if its ELBO is clearly higher.

    Args:
        base: what the model must have. All that it sets is kept, a geometry included.
        options: those of `fit`, for the two fits.
    """
    if unknown := options.keys() - (Options.__dataclass_fields__.keys() - {"method", "sampling"}):
        raise InputError(f"choose_model has no option {min(unknown)!r}.")
    return _chosen_model(net, base, Options(**options))


def model_for(net: Any, model: Any, options: Options) -> Model | None:
    """`model`, or what variational fits choose if it is "auto"."""
    if not (auto := choosing.as_auto(model)):
        return model
    if options.method == "paper":
        raise InputError("method='paper' fits the paper's model alone, and not model='auto'.")
    variational_options = replace(options, method="vi", sampling=None, checkpoint=None)
    return _chosen_model(net, auto.base, variational_options)


def _chosen_model(net: Any, base: Model | None, options: Options) -> Model:
    net, base = resolved(net, base, options)
    models, solutions = choosing.candidates(net, base), list[Solution]()
    if len(models) > 1:
        make = partial(_candidates, net, base, options)
        _, solutions, interrupted = _solved(
            make, options, partial(solve, until=variational.REFINEMENT)
        )
        if interrupted:
            raise KeyboardInterrupt
    return choosing.chosen(net, models, solutions)


def _candidates(net: Any, base: Model | None, options: Options) -> list[Problem]:
    net, base = resolved(net, base, options)
    models = enumerate(choosing.candidates(net, base))
    return [replace(problem_of(net, model, options), index=at) for at, model in models]


def fit_many(
    nets: Iterable[Any], model: Model | Literal["auto"] | None = None, **options: Any
) -> list[Fit]:
    """Fit one model to each of several networks, whose sizes may differ, with `fit`'s options.

    Each result is what `fit` would give, up to rounding. On an accelerator, networks that are
    padded to the same size take their steps as one batch, and each stops by itself. `init` and
    `fixed` may be lists with an entry for each network. A bad network is refused before any work.
    """
    is_matrix = len(getattr(nets, "shape", ())) == 2 or hasattr(nets, "nodes")
    if is_matrix or isinstance(nets, str | Mapping) or not isinstance(nets, Iterable):
        raise InputError("nets must be a list of networks. For a single one, use fit.")
    nets = list(nets)
    if unknown := options.keys() - Options.__dataclass_fields__.keys():
        raise InputError(f"fit_many has no option {min(unknown)!r}.")
    own = {k: options.pop(k) for k in ("init", "fixed") if isinstance(options.get(k), list)}
    if any(len(each) != len(nets) for each in own.values()):
        raise InputError(f"A list for init or fixed must have {len(nets)} entries, one for each.")
    shared = Options(**options)

    def problem(index: int) -> Problem:
        try:
            settings = replace(shared, **{name: each[index] for name, each in own.items()})
            own_model = model_for(nets[index], model, settings)
            return replace(problem_of(nets[index], own_model, settings), index=index)
        except InputError as error:
            raise InputError(f"nets[{index}]: {error}") from error

    return (
        _fitted(lambda: list(map(problem, range(len(nets)))), shared, "nets[{}]: ") if nets else []
    )


def _solved(
    make: Callable[[], list[Problem]], options: Options, method: Callable[..., list[Solution]]
) -> tuple[list[Problem], list[Solution], bool]:
    """The problems, their solutions, and whether Ctrl-C cut those short."""
    hardware, path = Hardware(options.devices, options.memory_gb), options.checkpoint
    with one_blas_thread, hardware.as_default(), reporter(options.progress) as report:
        problems = make()
        keeper = None if path is None else Checkpoint(path, fingerprints(problems))
        if keeper is not None and keeper.is_of_version_0_1:
            problems = list(map(exact_unless_large, problems))
        runtime = Runtime(hardware, report, keeper)
        try:
            solutions = method(problems, runtime)
        finally:
            if keeper is not None:
                keeper.write()
    for solution in solutions:
        solution.notes.extend(hardware.notes)
        if keeper is not None and keeper.failure:
            solution.warnings.append(f"The checkpoint lacks the latest work. {keeper.failure}")
    return problems, solutions, runtime.interrupted


def _fitted(
    make: Callable[[], list[Problem]], options: Options, prefix: str = "", *, choose: bool = False
) -> list[Fit]:
    """With `choose` the problems are the candidates of "auto", and the best alone is kept."""

    def method(problems: list[Problem], runtime: Runtime) -> list[Solution]:
        if choose:
            found = variational.solve(
                problems, runtime, lambda _: variational.REFINEMENT, choosing.winner
            )
            model = choosing.chosen(problems[0].net, [x.model for x in problems], found)
            best = choosing.winner(found)
            problems[:], found = [replace(problems[best], model=model)], [found[best]]
        else:
            found = solve(problems, runtime)
        if options.method != "auto":
            return found
        return [exact_if_needed(*each, runtime) for each in zip(found, problems, strict=True)]

    problems, solutions, interrupted = _solved(make, options, method)
    with Hardware(options.devices).as_default():
        fits = list(map(partial(fit_from, examined=not interrupted), solutions, problems))
    if interrupted:
        raise FitInterrupted(*fits)
    for index, result in enumerate(fits):
        for message in result.warnings:
            warnings.warn(prefix.format(index) + message, FitWarning, stacklevel=3)
    return fits


def prepare(net: Any, model: Model | None = None) -> Data:
    """The arrays on the device that `elbo` and `step` read. The sum over pairs is exact."""
    return build_data(*resolve(net, model))


def reference_elbo(params: Params, net: Any, model: Model | None = None) -> jax.Array:
    """What `elbo` gives, written densely as its equation: for reading, and for checking.

    It holds (n, n, p) arrays, and 100 of those with `bound="draws"`, so keep the network small.
    """
    net, model = resolve(net, model)
    if len(params.z_mean) != net.n_nodes:
        raise InputError(f"params has {len(params.z_mean)} nodes, but net has {net.n_nodes}.")
    return dense_elbo(jax.tree.map(jax.numpy.asarray, params), net, model)


def start(
    net: Any,
    model: Model | None = None,
    *,
    max_dim: int | None = None,
    restarts: int | None = None,
    seed: int = 0,
) -> Params:
    """Where the search begins: scaled path lengths plus noise, with q(δ) updated to match.

    All have the paper's slight noise, as with `refine=False`.
    With `restarts`, every array gains a leading axis of that length, ready for `vmap`.
    """
    count = 1 if restarts is None else restarts
    require_integer("max_dim", 1 if max_dim is None else max_dim, 1)
    options = Options(max_dim=max_dim, restarts=count, seed=seed, pairs="exact")
    problem = problem_of(net, model, options)
    points = starting.starts(problem, first_dims(problem), [starting.NOISE] * count)
    points = [jitted_update(problem.padded(x), problem.data, problem.model) for x in points]
    points = [problem.unpadded(x) for x in points]
    if restarts is None:
        return points[0]
    return jax.tree.map(lambda *x: jax.numpy.asarray(np.stack(x)), *points)


def numpyro_model(
    net: Any, model: Model | None = None, *, n_dims: int = FIRST_DIMS
) -> Callable[[], None]:
    """The exact model as a NumPyro program without arguments. Its main sites: alpha, z, edges."""
    require_integer("n_dims", n_dims, 1)
    return Program(*resolve(net, model), n_dims)


def solve(
    problems: Sequence[Problem], runtime: Runtime, until: int = variational.UNCERTAINTY
) -> list[Solution]:
    if problems[0].options.is_variational:
        return variational.solve(problems, runtime, lambda _: until)
    from lspm_jax.inference import paper
    from lspm_jax.inference.mcmc import sampling

    if problems[0].options.method == "mcmc":
        return sampling.solve(problems, runtime)
    return [paper.solve(problem, runtime) for problem in problems]
