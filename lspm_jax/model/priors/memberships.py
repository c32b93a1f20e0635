"""The probability that each node is in each cluster, from q or from MCMC's draws."""

import numpy as np
from jaxtyping import Float

from lspm_jax import Params

_MOST_DRAWS = 200
_MATCHINGS = 3  # the labels seldom change after these


def from_q(params: Params, omega: np.ndarray, separation: float) -> Float[np.ndarray, "n clusters"]:
    """Each node is judged by its own ties, against the clusters that the other nodes make.

    q's own memberships are far too sure. There a node is drawn towards its cluster, which then
    finds it near. So the cluster's pull is divided out of q(z_i), the node is taken out of the
    cluster, and the position, the centre and the tightness are all integrated out.
    """
    from scipy.special import gammaln, softmax

    chances = np.asarray(params.extra["memberships"], float)
    mean, variance = params.z_mean.astype(float), params.node_variances.astype(float)
    shape, rate = params.extra["tightness_shape"], params.extra["tightness_rate"]
    pull, sizes, sums = chances * shape / rate, chances.sum(axis=0), chances.T @ mean
    pulled_to = pull @ (sums / (sizes + 1 / separation)[:, None])
    # What is left of a precision that the prior alone has set is noise, and may be negative.
    precision = np.maximum(1 / variance - pull.sum(axis=1)[:, None] * omega, 1e-3 / variance)
    own = (mean / variance - pulled_to * omega) / precision
    scores = np.full(chances.shape, -np.inf)
    for k in np.unique(chances.argmax(axis=1)):
        others = np.maximum(sizes[k] - chances[:, k], 0)
        weight = (others + 1 / separation)[:, None]
        centre = (sums[k] - chances[:, k, None] * mean) / weight
        spread = 1 / precision + (1 + 1 / weight) * rate[k] / shape[k] / omega
        squares, half = ((own - centre) ** 2 / spread).sum(axis=1), len(omega) / 2
        student = gammaln(shape[k] + half) - gammaln(shape[k]) - half * np.log(shape[k])
        student -= (shape[k] + half) * np.log1p(squares / (2 * shape[k]))
        scores[:, k] = np.log1p(others) + student - np.log(spread).sum(axis=1) / 2
    return softmax(scores, axis=1)


def from_draws(draws: dict[str, np.ndarray]) -> Float[np.ndarray, "n clusters"]:
    """The mean over draws, with each draw's labels matched to that mean (Stephens 2000)."""
    from scipy.optimize import linear_sum_assignment
    from scipy.special import softmax

    def in_draw(at: tuple[int, ...]) -> np.ndarray:
        precision = draws["tightness"][at][:, None] * draws["delta"][at].cumprod(dtype=float)
        squares = (precision * (draws["z"][at][:, None] - draws["centres"][at]) ** 2).sum(axis=2)
        return softmax(draws["log_weights"][at] + (np.log(precision).sum(axis=1) - squares) / 2, 1)

    every = list(np.ndindex(draws["alpha"].shape))
    each = [in_draw(at) for at in every[:: -(-len(every) // _MOST_DRAWS)]]
    mean = each[0]
    for _ in range(_MATCHINGS):
        matched = [x[:, linear_sum_assignment(mean.T @ x, maximize=True)[1]] for x in each]
        mean = np.mean(matched, axis=0)
    return mean
