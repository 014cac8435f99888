"""The scheduler's tuning constants. docs/benchmarks/maps.md says on which problems they were chosen."""

# The integration sample.
FRESH_POINTS = 1024  # per refresh; predicting at them is most of its time
FRESH_PER_CHOICE = 16  # in a batch, which would otherwise use up the doubtful points
KEPT_POINTS = 600  # of the earlier ones
MEMORY = 0.9  # their share of the weight, so that a boundary is resolved by ten refreshes' worth of draws

# The acquisition.
INTEGRATION_POINTS, CANDIDATES = 400, 150  # both are drawn where the map is unsure, so few will do
MOST_PENDING = 128  # runs under way that are allowed for: the latest, since older ones are about to end
BALL = 2.0  # the paper integrates within this many length scales of the run
FAILURE_WORTH = 0.5  # of a failing region's edge, since a sign says less than a margin
REQUIREMENT_WORTH = 0.25  # of a requirement's boundary where another one fails: it decides only its own share
CAUTION = 3.0  # a run is worth its chance of not failing to this power, since a failed run gives no margin

# Batches.
SINGLY_UP_TO = 200  # runs; so few are dear, and each deserves a choice of its own
BATCH_SHARE = 0.08  # of the runs beyond those, that one posterior serves
LARGEST_BATCH = 48  # from one set of candidates, so that most of them can still be turned down

# Exploration.
EXPLORE_EVERY = 16  # while a boundary is traced, so often a run goes into the largest hole
SETTLED = 1.0  # under an expected error of this / runs², a region not yet seen is the greater risk
HOLE_POINTS = 600  # over which the holes are measured
NEAR_MISS_WEIGHT = (
    300.0  # so that a run that lacks a tenth of its expected margin makes its hole count fourfold
)
MOST_NEAR_MISS_RUNS = 400  # the latest, since the search for neighbours is quadratic

# The order of the models.
CHECK_ORDER_EVERY = 4  # so often no model is skipped, so that a wrong order shows
RULED_OUT = 0.01  # the probability under which a model may be skipped

# Guides.
GUIDED_DESIGN = 8  # runs of a guided model that are spread evenly, since its guides know the lie of the land
GUIDE_DESIGNS = 4  # a guide's own first design, in multiples of the usual one
GUIDE_SPREAD_EVERY = 4  # after that, so often its run is spread evenly: a guide must be fair everywhere
GUIDE_GROWTH = 1.3  # of its runs, before its surrogate is learned again, which takes up to a second
GUIDE_POINTS = 4096  # from which a batch of its runs is drawn
GUIDE_BAND = 0.15  # the share of the conditions about its boundary in which a dearer model's may well lie
ERROR_EXPONENT = (
    1.5  # for the runs saved: the error of an unguided map falls no faster than runs to minus this power
)
MOST_SAVED = 10  # the factor beyond which that is too long an extrapolation

# Failures by chance.
LEAST_RATE_RUNS = 40  # before this, only noise that a surrogate or a repeat has shown counts as chance
RATE_GROWTH, STEADY_GROWTH = 1.08, 1.5  # of the runs, before a rate is learned again, or looked for again
STEADY_HEAD_START = 5.0  # in log score, for runs that do not vary: a rough margin looks much like chance
ONE_NOISE_COST = 5.0  # since the map's own surrogate was chosen on the same runs
JUMPS_COST = 5.0  # for setting runs aside as jumps, which loses what their margins say
PROBE_UNDER = 0.05  # two failures that the map gave no more chance than this are worth a repeat
LEAST_ALONE = 0.8  # the share of the runs without a repeat, for the map's own surrogate to be scored
LEAST_FAILURES = 3  # from which their pattern says anything
FORESEEN, LEAST_FORESEEN = (
    0.9,
    0.2,
)  # beyond a boundary, the map is so sure of at least this share of the failures
FORESEEN_AGAIN = 0.4  # that share once the runs have been erratic, so that the search does not waver
FORESEEN_AT_END = 0.3  # and for the finished map, where a wrong guess of chance costs no runs
MOST_PROBES = 2  # repeats to see whether runs vary
GRID_PER_RUN = 20  # a grid gets those only while it has so many conditions for each run made
CLEAR = 0.25  # a run is expected to pass if its chance of failing is under this
FEW_CONDITIONS = 32  # up to so many, a condition's rate rests on its own runs
RATE_DRAWS = 4  # more would spread the runs evenly, whatever the doubt
SPREAD_WORTH = 1.0  # of runs where failures are likely, against those where the verdict is open
MEDIAN_EVERY = 4  # where runs are erratic, so often one still goes by the acquisition
