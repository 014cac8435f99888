"""The surrogate's tuning constants. Points lie about the unit cube, and the process has unit variance.

docs/benchmarks/maps.md says on which problems they were chosen, and what each heuristic is worth.
"""

from numpy import log

# Bounds of the hyperparameters.
LOG_LENGTH = (log(0.01), log(200.0))  # from finer than any budget resolves to a column that is switched off
LOG_NOISE = (log(1e-11), log(3.0))  # from a deterministic simulator to one that is mostly noise
LOG_SCALE = (-4.0, 5.0)
LOG_DETAIL_WEIGHT = (-9.0, 3.0)
LOG_SLOPE = (-6.0, 16.0)  # from a useless guide to an exact one

# Priors: the pull away from short length scales, from long ones, and from noise.
PULLS = (0.15, 0.6, 0.1)
SIGN_PULLS = (0.3, 2.0, 0.2)  # signs alone say less than margins, so the prior must say more
POOLED_PULL, POOLED_SPREAD = 1.0, 0.6  # where a few runs must do: for a guided model, and for a rare failure
DETAIL_PULL = 0.04  # a detail is there to be short
SLOPE_PRIOR = (3.0, 4.0)  # mean and deviation of the log variance: wide, yet finite where signs are separable

# The optimiser. A looser fit gives the same map, and this is most of the scheduler's time.
TOLERANCE = 1e-4  # of the loss, relative
EVALUATIONS, THOROUGH_EVALUATIONS = 15, 50  # between two runs, and for a final map
MOST_TUNING_ROWS = 250  # hyperparameters are learned from at most this many runs
SELECT_GROWTH, RETUNE_GROWTH = 1.5, 1.15  # of the runs, before specs are chosen again, or only tuned again

# Weighing the specs, in log evidence.
PARAMETER_COST = 1.5  # per free parameter of a warp, since the evidence is at the mode and not integrated
DETAIL_COST = 3.0  # likewise, for all of a detail's
TEMPER = 0.5  # evidence is overconfident when no spec is the truth
HEAD_START = 1.0  # of a spec that hides margins, which assumes less
OUTLIER = 0.003  # the least probability of a run's sign, so that one outlier does not decide
LEAST_FOR_A_JUMP = 8  # runs on each side of the boundary, where a few runs must do
MOST_MEMBERS = 3  # each costs a prediction
LEAST_WEIGHT = 0.15  # of a member against the heaviest; a lighter one hardly moves a probability

# From a process to a probability.
LOCAL_SHARE = 0.6  # of the variance, that follows the nearest runs' leave-one-out errors
FREEDOM = 6  # of the Student t. Stored maps carry their own.
NOISY = 0.02  # noise below this share of a typical margin is taken for roughness

# Patches. A process costs the cube of its rows to condition, and their square to predict.
MOST_ROWS = 500
MOST_OWN_ROWS = (
    300  # inside one box; the rest are its nearest neighbours, so that patches agree at their seams
)

# Guides.
GUIDE_COST = 2.0  # in log evidence, for a guide's slope and length scale
GUIDE_RUNS = 0.75  # a guide is used where it runs with this probability; one that fails at random now and then still is
LEAST_TRUST = 0.02  # under this weight, the members with the guides, or those without, are left out

# Failures by chance. docs/benchmarks/chance.md says on which problems these were chosen.
CHANCE_TUNING_ROWS, CHANCE_EVALUATIONS = 300, 25
CHANCE_KNEE = 0.5  # margins are squashed from this share of their typical size: those near zero matter
CHANCE_LEAST_NOISE = 1e-4  # keeps the leave-one-out formulas stable
CHANCE_TURNS = 3  # between the margin's process and the noise's
CHANCE_MOST_STEP = 4.0  # by which one run can raise the log noise in a turn
CHANCE_JUMP, CHANCE_ROBUST_TURNS = 2.0, 8  # a run so many deviations off has a quarter of the weight
CHANCE_SWEEPS, CHANCE_SETTLED = 40, 0.03  # they end sooner once no run's probit moves by so much

# Stored maps predict with these too, so a change needs a new format.
CHANCE_CENTRES = 200  # features per process; with fewer runs than this, it is exact
CHANCE_FREEDOM = 6  # of the Student t for the doubt about a rate
CHANCE_LOG_VARIANCE = 2.5  # of one run's evidence on the log noise: 2 if runs were normal, and they are not
CHANCE_MOST_GUESS = 4.0  # in probits: margins alone never make a rate smaller than 3e-5
CHANCE_OFFSET, CHANCE_SLOPE = 0.5, 0.3  # prior deviations of the signs' correction to that guess
CHANCE_TAIL, CHANCE_TAIL_FROM = 0.7, 1.0  # a further slope beyond so many probits: tails are rarely normal
CHANCE_VARIANCE = 0.8  # of the local correction. The runs would often choose less, and then claim too much.
CHANCE_SURPRISE = 0.02  # failures that were less likely than this may be a small region
CHANCE_LONGEST = 3.0  # of its length scales
CHANCE_APART_GUESS, CHANCE_APART_VARIANCE = 1.5, 2.0  # for a few conditions: as vague as Jeffreys' prior
