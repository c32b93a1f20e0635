"""Every number that steers a fit and was chosen by trial, with its reason.

docs/model.md says on which networks they were chosen. n is the number of nodes.
"""

# The truncation

FIRST_DIMS = 5
"""Where the search begins, as in the paper. The truncation grows by as many at a time."""

MOST_DIMS = 20
"""Its cap when `max_dim` is None. Real networks have needed up to sixteen."""

FIXED_DIMS = 2
"""The dimension under a prior that does not shrink, when `max_dim` is None."""

# The size of a network

SMALL_NODES = 256
"""Up to here steps are cheap, and restarts that differ predict much better than one."""

DEAR_PAIRS = 300_000
"""Above this, steps cost more than compiling does, and only the best restarts go on. Without a
refinement to pay for, that holds from `DEAR_PAIRS_UNREFINED`."""
DEAR_PAIRS_UNREFINED = 1_200_000

EXACT_PAIRS = 4_500_000
"""Up to this many pairs (3,000 nodes) the sum is exact by default."""

SPATIAL_SHARE = 0.7
"""If three dimensions hold this much of the scaling's variance, few pairs are near each other."""

DENSE = 0.1
"""Above this density most pairs are near, whatever the scaling says."""

LONG_PAIRS = 50_000_000
"""A near or sampled sum of more pairs runs for far longer than it takes to compile."""

DEAR_SAMPLED_SIZE = 150_000
"""With more nodes and edges, one run on sampled pairs takes all threads. With fewer, handing out a
step's work costs as much as doing it, so two runs take a thread each and are mixed."""

MOST_SHARES = 8
"""Threads for one run's pairs. Each has a whole gradient, and one core has to add those up."""

# The start

LANDMARKS, ALL_ARE_LANDMARKS = 64, 300
"""Scaling needs path lengths from this many nodes, or from all if there are no more than 300."""

LARGE_SCALING_DIMS = 10
"""The scaling of a large network is kept narrow. Further dimensions are found from the fit."""

CORE_SHARE = 0.1
"""A component with fewer of the nodes would use up a dimension, so it is put on the rim instead."""

RIM_QUANTILE, RIM_DEPTH, RIM_SCATTER = 0.99, 0.3, 0.2
"""The rim lies outside nearly all of the core, is up to 30% further out, and blurs a component."""

SPECTRAL_EVERY = 3
"""Every third restart is spectral. That wins on some real networks and loses on others."""

SAMPLED_STARTS = 2
"""On sampled pairs, one from the scaling and one spectral. Two of a kind end alike."""

SPECTRAL_TOLERANCE = 0.01
"""Of its eigenvalues. A start needs no more."""

EDGE_LENGTH = 2.0
"""The mean squared length of an edge at the start, which is about what a fit gives it."""

EDGE_LENGTH_BY_DIM = 0.5
"""The same for each dimension, where draws begin at the start. That is the variance of the kernel
e^(−d²). In a tighter map the variances swamp the means, and dimensions die too soon."""

WIDEST_START = 0.1
"""The first variance of a position. A wider one lets dimensions die before the means have moved."""

LEAST_CLOSENESS = 0.05
"""α's start assumes at least this times the density for mean e^(−distance²), so stays moderate."""

START_PAIRS = 4000
"""How many random pairs α's start is worked out from, at the least."""

START_NOISE, MOST_START_NOISE = 0.05, 6.0
"""The variance of a restart's noise, over that of the scaling. The first is the paper's. Restarts
that are to be mixed should differ, so theirs rises to the second, which is nearly random."""

LOCAL_START_NOISE = 0.1
"""A standard deviation, for a sum of near pairs: noise on the scale of the map would tear it."""

LOCAL_LEAST_SHARE = 1 / 8
"""With near pairs, a dimension of the scaling with less of the first one's variance is left out.
It holds the bend of the sheet, which gradient steps would take thousands of steps to iron out."""

# How many restarts go on

SURVIVORS, SURVIVAL_ROUNDS = 4, 2
"""Where steps are dear, so many finish the search. The order seldom changes after two rounds."""

REFINED_IF_MEDIUM, REFINED_IF_DEAR = 4, 2
"""How many are refined above `SMALL_NODES`, and above `DEAR_PAIRS`. Mixing gains less there."""

MIXED_WITHIN = 3.0
"""The log density of a posterior in d unknowns varies from draw to draw with a standard deviation
of √(d/2). A restart within three of those of the best is as good as the posterior's own draws, and
is mixed in. One further behind has a fold in its map."""

SAMPLED_MIXED_WITHIN = 0.25
"""Nats for each node and edge. No run on sampled pairs gets near its optimum, and two that are this
close predict better together than either does."""

# Rounds and steps

FIRST_ROUND, DEAR_ROUND, DEAR_ROUND_PAIRS = 12, 30, 2e7
"""L-BFGS's rounds double from 12 steps, since axes and units change fastest at first. They stop at
30 above so many pairs, to keep Ctrl-C and checkpoints prompt, and for a list of near pairs."""

SEARCH_ROTATIONS, REFINEMENT_ROTATIONS = 8, 2
"""So many first rounds begin with a turn to principal axes. Later that would undo the ELBO's."""

HARMLESS_TURN = 0.01
"""The nats by which a turn may raise the `kl` of a component that may anchor the map."""

LBFGS_MEMORY = 8
"""Pairs of moves and changes in the gradient. More did not save steps."""

BACK_OFF = 0.3
"""What is left of a move that was rejected."""

LONGEST_MOVE, LONGEST_MOVE_IN_SDS = 2.0, 20.0
"""No coordinate moves by more than the larger of these in a step of L-BFGS."""

MOMENTUM, SQUARES_DECAY, STEP_SIZE = 0.8, 0.9, 0.6
"""Of the optimiser for noisy gradients. They reach the highest ELBO in a few hundred steps."""

VARIANCE_STRIDE, SHARED_STRIDE = 0.25, 1.5
"""With noise, units are scaled by these. The gradient of a variance is mostly noise, so it takes
short steps. What all nodes share lies along the slowest valleys, where jitter costs little."""

LARGE_STRIDE = 0.1
"""Times √n, for what all nodes share in a large network. Its units shrink as 1/√n, and the way
that it has to go does not."""

COLLECTIVE_UNIT = 0.01
"""Under a user's optimiser, a coordinate that moves all nodes at once takes steps this short."""

BENDS, BUMP_WIDTH, BEND_STRIDE = 32, 2.5, 0.4
"""How many bends of a spatial map take long strides, the width of the bumps that they are made of
over their spacing, and a stride over the bend's posterior standard deviation. More or bolder bends
push parts of the map together within a round, where the list of near pairs does not see it."""

PRIOR_DEGREE = 2.0
"""A node's variance is guessed as if the prior were worth this many edges."""

PATIENT_DECAY, SAMPLED_STEP_SIZE = 0.99, 0.3
"""In place of `SQUARES_DECAY` in a large network, and of `STEP_SIZE` on sampled pairs."""

SETTLING_ROUNDS = 2
"""Moves shrink to nothing over so many, which averages out the noise of the draws."""

SEED_IF_SMALL, SEED = 4.0, 2.0
"""The size of a new dimension, in posterior standard deviations. A fainter seed dies even where it
could live. A bolder one makes restarts differ, but raises α, which in a large network is slow to
come down again."""

SEED_CLIP = 3.0
"""No node is seeded further out than this many standard deviations."""

# When to stop

MOST_STEPS = 2000
"""The limit for each stage. A fit that converges takes a few hundred."""

BOUND_TOLERANCE, LEAST_TOLERANCE, TOLERANCE_NODES, MOST_LOOSENING = 1e-5, 1e-3, 250, 10
"""Nats for each node that a step on a bound must promise: a mean that is x standard deviations off
costs x²/2. Above 250 nodes it loosens, up to tenfold, since there steps are dear."""

ROUGH_TOLERANCE = 0.01
"""The same for a search that need only find a hill. Restarts that stop early also differ more."""

TERMS_LOOSENING = 10
"""Terms trade off in ways that only L-BFGS follows quickly, so with those it loosens this far."""

DRAWS_TOLERANCE = 0.02
"""Nats for each node that a round of draws must gain, and on sampled pairs for each edge too. Noise
hides less."""

LOCAL_TOLERANCE, LOCAL_NODES, LOCAL_TIGHTEST = 3e-3, 50_000, 0.02
"""With near pairs the last steps only bend the map a little over long distances. Below 50,000
nodes they are cheap, so the tolerance tightens, down to a fiftieth."""

LOCAL_ROUND = 10
"""Steps in a round of draws above that size, where few are enough to show a rise."""

FLAT_STEPS = 3
"""So many accepted steps running that promise less than the tolerance end a round early."""

FLAT_ROUND = 10
"""A round is flat if it has more steps than this, over which the ELBO moves by fewer tolerances."""

STEEP_NATS, NOISE_IN_GAIN = 1.0, 5.0
"""A Newton step in one parameter may promise this much beyond a flat round's gain, and by chance a
further 5 nats for each coordinate, over the number of draws. More means that it has stalled."""

WINNING_NATS = 1.0
"""By how much beyond the tolerance a proposal must win, so that the same optimum does not."""

# Linear response

RESPONSE_ITERATIONS, DEAR_RESPONSE_ITERATIONS = 60, 10
"""The limit for conjugate gradients, with every pair and otherwise."""

RESPONSE_SETTLED = 0.03
"""A solve has settled when its last three iterations add less than this share."""

RESPONSE_DIFFERENCE = 0.2
"""The longest move of any coordinate in a central difference, in posterior standard deviations."""

RESPONSE_DRAWS = 20
"""The same ones serve every gradient, so that most of their noise cancels in a difference."""

RESPONSE_SAMPLES = 4
"""The same for sampled pairs: the fewest steps in which every edge is seen."""

RESPONSE_LAYERS = 3
"""Of a stack's αs, and of its βs, so many are solved for, from the best known to the worst."""

RESPONSE_DAMPINGS = (0.1, 0.4, 1.6)
"""Curvature to add to each node's position, whose own is about 1, until the solve goes through.
Draws make the Hessian noisy, and so indefinite along its softest directions. Most of the response
is in moves of the whole map, which have coordinates of their own and are not damped."""

# MCMC

FAINT_VARIANCE = 0.03
"""Of the first dimension that the sampler has beyond those of its start. Later ones get less."""

EFFECTIVE_STRENGTH = 2.0
"""Above this strength more than half of an axis is signal; see `mcmc.geometry.strengths`."""

WATCHED_PAIRS = 100
"""How many distances R-hat and the effective size look at, besides the listed scalars."""

WORST_R_HAT, LEAST_EFFECTIVE = 1.05, 100
"""What converged chains must reach in all that is watched."""

WARMUP, FIRST_DRAWS, GROWTH = 50, 75, 4 / 3
"""Without a `Sampling`, for each chain. Chains start in the posterior's bulk, so the warm-up is
short. They then run a third as long again for as long as they have not converged."""

MOST_DRAWS_IF_SMALL, MOST_DRAWS = 10_000, 2000
"""Where they give up, up to `SMALL_NODES` and above."""

MOST_KEPT, MOST_KEPT_BYTES = 1000, 2**28
"""Without a `Sampling`, draws are thinned to so many for each chain, and to 256 MB in all."""

BLOCK, WARMUP_BLOCK = 25, 5
"""Trajectories in one call of the device. The warm-up adapts between calls."""

FIRST_STEP = 0.12
"""In conditional standard deviations. Adaptation takes it to 0.2 or so on a small network."""

FIRST_GAIN, LAST_GAIN = 0.5, 0.1
"""The share of the way to the right step size that the warm-up's first and last blocks go."""

LENIENT_PART, LENIENCY = 1 / 3, 30.0
"""In this part of the warm-up a trajectory may err by so many more nats. On the way in from a poor
start the errors are large, and a chain that refused them all would learn nothing of its mass."""

MASS_PART = 0.8
"""The part of the warm-up that adapts the mass. The rest tunes the step to the final one."""

DURATION, MOST_LEAPS = 12.0, 200
"""The mean length of a trajectory, in conditional standard deviations, and a limit on its steps."""

WARMUP_DURATION = 6.0
"""The warm-up learns from each step and each test, so it does better with more, shorter ones."""

STEP_JITTER, LENGTH_JITTER = 0.25, 0.5
"""Both vary by up to this share, so that no mode resonates and no stiff corner traps a chain."""

MASS_MEMORY = 0.6
"""The share of the mass that each block of the warm-up leaves as it was."""

SHARED_MASS, MOST_DENSE = 2.0, 100
"""What all nodes share moves against all of them at once, so it gets twice its own curvature. Up to
100 such coordinates have a full matrix, which holds how α, the stretches and δ trade off."""

DIVERGENCE = 1000.0
"""An error in the energy of so many nats is a divergence, as in NUTS."""

NUTS_FIRST_STEP, NUTS_DEPTHS = 0.05, (7, 10)
"""Trees are shallower in the warm-up, where a poor step size would make them dear."""
