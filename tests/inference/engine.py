"""The engine's own pieces, for tests that drive it stage by stage."""

from functools import partial

from lspm_jax.api.fitting import problem_of
from lspm_jax.inference import restarts
from lspm_jax.inference.options import Options
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.vi import driver, stages


def problem_for(net, model=None, **options):
    return problem_of(net, model, Options(**options))


def starts(problem, n_dims, count=1):
    return restarts.starts(problem, n_dims, [restarts.NOISE] * count)


def worked(problem, points, steps, runtime=None):
    return driver.run([problem], [points], lambda _: steps, runtime or Runtime())[0]


def climbed(problem, points, how, runtime=None):
    return worked(problem, points, [partial(stages.climb, how=how)], runtime).runs


def climb_in(steps):
    """How the first of these stages that climbs does it."""
    return next(x.keywords["how"] for x in steps if "how" in getattr(x, "keywords", ()))
