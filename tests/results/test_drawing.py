"""Large networks are drawn edge by edge, from the same law as dyad by dyad."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest
from scipy.stats import ks_2samp

import lspm_jax as lspm
from lspm_jax.model.families.bernoulli import Bernoulli
from lspm_jax.model.families.poisson import Poisson
from lspm_jax.results.dyads import all_dyads
from lspm_jax.results.prediction import drawing, proposals

KINDS = [{"directed": True}, {"directed": False}, {"n_rows": 30}]


@dataclass(frozen=True)
class Counts(lspm.Family):
    """It fades, and has no `sample_edge`."""

    fades_with_distance = True

    def log_prob(self, y, eta, dyad):
        return jax.scipy.stats.poisson.logpmf(y, self.mean(eta, dyad))

    def mean(self, eta, dyad):
        return jax.numpy.exp(eta)

    def sample(self, key, eta, dyad):
        return jax.random.poisson(key, self.mean(eta, dyad))


class AnyCount(Poisson):
    """A binary family, which inherits a `sample_edge` that gives counts."""

    binary = fades_with_distance = True
    sample = lspm.Family.sample

    def log_prob(self, y, eta, dyad):
        return jax.scipy.stats.bernoulli.logpmf(y, self.mean(eta, dyad))

    def mean(self, eta, dyad):
        return -jax.numpy.expm1(-jax.numpy.exp(eta))


class StrayMean(Bernoulli):
    """Any pair may link, however far apart."""

    def mean(self, eta, dyad):
        return 0.02 + 0.98 * super().mean(eta, dyad)


class StraySample(Bernoulli):
    def sample(self, key, eta, dyad):
        return StrayMean().sample(key, eta, dyad)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("height", [-2.0, 1.0])
def test_each_dyad_is_picked_by_its_own_chance(kind, height):
    net, rng, repeats = lspm.simulate(101, **kind)[0], np.random.default_rng(0), 400
    rates = proposals.Rates(2 * rng.normal(size=(101, 2)), height + rng.normal(size=101))
    counts, chances = np.zeros((2, 101, 101))
    for _ in range(repeats):
        for dyads in proposals.picked(rates, net, rng):
            np.add.at(counts, dyads, 1)
    dyads = next(all_dyads(net))
    chances[dyads] = rates.chance(*dyads)
    assert not counts[chances == 0].any() and counts.max() <= repeats
    errors, variances = counts - repeats * chances, repeats * chances * (1 - chances)
    for some in (chances < 0.01, chances > 0.01):
        assert abs(errors[some].sum()) < 4 * variances[some].sum() ** 0.5
    clear = variances > 5
    assert np.mean(errors[clear] ** 2 / variances[clear]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("bernoulli", {}),
        ("poisson", {}),
        ("negative_binomial", {"extra": {"dispersion": 2.0}}),
        ("hurdle", {}),
        ("ordinal", {}),
        ("ordinal", {"levels": [-1, 1]}),
        (Counts(), {}),
        (AnyCount(), {}),
    ],
)
def test_both_ways_of_drawing_give_the_same_weights(monkeypatch, family, options):
    def weights():
        model = lspm.Model(family, node_effects=True)
        return lspm.simulate(700, (0.3, 1.0, 1.0), 0.5, model=model, **options)[0].weights

    by_dyad = weights()
    monkeypatch.setattr(drawing, "_ALL_PAIRS", 0)
    by_edge = weights()
    assert abs(len(by_edge) - len(by_dyad)) < 4 * (2 * len(by_dyad)) ** 0.5
    assert ks_2samp(by_edge, by_dyad).pvalue > 0.001
    assert np.array_equal(by_edge, by_dyad) == ("levels" in options)  # a signed one does not fade


@pytest.mark.parametrize("family", [StrayMean(), StraySample()])
def test_a_subclass_that_draws_in_its_own_way_keeps_its_far_edges(monkeypatch, family):
    monkeypatch.setattr(drawing, "_ALL_PAIRS", 0)
    net = lspm.simulate(700, (0.3, 1.0), -12.0, model=lspm.Model(family))[0]
    assert net.density == pytest.approx(0.02, rel=0.05)


def test_the_work_for_a_small_world_grows_with_its_edges_and_not_its_dyads(monkeypatch):
    log, looked_at = proposals.Rates.log, []

    def counted(rates, first, second):
        looked_at.append(len(first))
        return log(rates, first, second)

    def work_per_edge(n):
        looked_at.clear()
        net = lspm.simulate(n, (2.0, 1.0, 1.0, 1.0, 1.0), np.log(150 / n), directed=False)[0]
        return sum(looked_at) / net.n_edges

    monkeypatch.setattr(proposals.Rates, "log", counted)
    assert work_per_edge(64_000) < 1.2 * work_per_edge(4000) < 30
