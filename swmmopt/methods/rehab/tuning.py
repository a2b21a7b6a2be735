"""Every number of `rehab`'s search that is a choice, and not physics or a paper's.

They were tuned on the networks of docs/benchmarks.md, by the median objective over several seeds.
A study makes one `Tuning`, and passes each part its own numbers.
Shares are fractions of 1, and a reach is a number of links.
"""

from dataclasses import dataclass, field

from swmmopt.methods.rehab.evaluation.cuts.tuning import Cutting


@dataclass(frozen=True)
class Resolution:
    """How finely the planner tells heads, peak flows and times apart, and how often it plans."""

    levels: int
    bands: int
    periods: int
    most_plans: int


@dataclass(frozen=True)
class Surrogate:
    """The planner's picture of a storm."""

    # Finer plans are better, but on a large network planning must stay cheap beside a run.
    fine: Resolution = Resolution(14, 56, 28, 12)
    coarse: Resolution = Resolution(7, 36, 18, 3)
    most_nodes_for_fine: int = 250
    storm_inflow: float = 0.04  # the storm lasts while inflow is over this share of its surge,
    storm_overflow: float = 0.01  # or overflow over this share of its peak
    longest_storm: float = 24 * 3600.0  # s; of a longer run, only the flood events are resolved,
    around_floods: tuple[float, float] = (1800.0, 900.0)  # with these s before and after,
    between_events: float = 0.03  # and the time between them counts for this much
    period_floor: float = 0.1  # of the mean surge, so that lulls get periods too
    period_exponent: float = 0.7  # periods are shorter at high inflow, by this power
    tail_periods: tuple[float, ...] = (0.3, 0.8, 1.6, 3.0)  # their ends, in storm lengths after it
    high_flow: float = 0.3  # of the peak
    least_peak_duration: float = 60.0  # s
    least_depth: float = 0.01  # m
    least_seal: float = 0.05  # m of surcharge depth that gets levels of its own
    seal_level: float = 1.5  # m above the rim, the first of them
    storage_slices: int = 40
    pipe_velocity: float = 2.0  # m/s, to tell how much of a pipe the passing flow takes
    least_velocity: float = 1.0  # m/s, for travel times
    # A dry node passes this many times today's peak flow at today's heads.
    proven_flow: float = 1.1
    level_slack: float = 0.5  # of a level's step, within which the law is taken to be right
    out_of_reach: float = 100.0  # times today's damage, for the price of the smallest storage
    calibration_flows: int = 11
    # On a large network, a dry branch is planned only if it brings this share of the flow at a
    # flood, or at a node within this reach below one.
    least_branch_flow: float = 0.05
    backwater_reach: int = 6
    # Where under this share of its nodes flood, a plan goes only so far above them, if it can
    # store water there. The further water is routed, the more its errors add up.
    few_floods: float = 0.05
    local_reach: int = 3
    rim_reach: int = 6  # a tank stays below the rims this far above it
    typical_tank_steps: int = 10  # the tank whose price per m³ is typical
    marginal_price: float = 0.5  # one more m³, over the mean price of that tank's
    repair_works: float = 2.0  # a broken rule is priced as so many of the smallest works
    repair_volume: float = 1000.0  # m³ that this would buy, where no storage is on offer


@dataclass(frozen=True)
class Ratings:
    free_end_fill: float = 0.8  # the depth at a free end of a pipe that runs full, of its height
    least_slope: float = 1e-4
    enlargements: int = 6  # the most that the planner chooses among
    least_head_loss: float = 0.02  # m, across a link whose law is taken from today's run
    most_resistance: float = 1e5  # s²/m⁵
    least_channel_fill: float = 0.2  # of its height; a shallower flow says little of its capacity
    # A conduit that carried under this share of its rating while its node flooded is limited by
    # something that the rating lacks, such as its inlet.
    limited_below: float = 0.85
    spare_capacity: float = 1.3  # of such a link over its peak today, where its node stays dry


@dataclass(frozen=True)
class Planning:
    designs_per_plan: int = 16  # a short search makes few plans, to leave runs for the other steps
    whole_runs_for_plans: float = 2.0  # the work of their trials, on a slow model with no limit
    least_plans: int = 2
    least_node_steps: int = 400  # nodes times plans so far, to be worth sending to the workers
    tank_sizes: int = 10
    storage_cuts: int = 11  # outflows at which the storage needed is tabulated
    tank_flows: int = 16  # outflows at which a tank's best feed is chosen
    least_tank_flow: float = 0.1  # the square of this, as a share of the peak, is the first
    damage_volumes: tuple[float, float, int] = (1, 1e7, 57)  # m³ at which damage is tabulated
    most_storm_weight: float = 2.0  # of one storm standing in for all, over their summed weights
    capacity: float = 1.0  # real flows over the planner's, for the same heads
    tank_head: float = 0.7  # a tank's head while the flow peaks, as a share of its peak level
    # Later plans draw their parameters from these ranges.
    capacity_range: tuple[float, float] = (0.94, 1.06)
    tank_head_range: tuple[float, float] = (0.45, 0.95)
    tank_volume_range: tuple[float, float] = (0.85, 1.15)
    price_noise_range: tuple[float, float] = (0, 0.12)
    log_spill_strictness_range: tuple[float, float] = (-2.0, 0.5)
    shadow_price_range: tuple[float, float] = (0.6, 1.2)
    flow_worth: float = 0.8  # of the storage that a lower peak saves further down
    idle_head_price: float = 0.28  # in repairs, of a whole depth of head that is not needed
    tank_level_slack: float = 0.6  # of a level's step
    least_tank_rise: float = 0.05  # m
    # A tank that spills over this share of what it holds stands at its rim for long, and is
    # planned as a flood with storage.
    near_rim_spill: float = 0.25
    emptying_factor: float = 2.0  # a tank's peak outflow over its mean while it empties
    backflow_share: float = 0.5  # of the peak's duration, for which water comes back up
    backflow_spread: float = 5.0  # flood areas that it can cover
    rise_margin: float = 0.8  # of the rise in a flood that the guard allows
    rise_scale: float = 0.01  # m beyond that, which costs a whole repair
    flood_scale: float = 5.0  # m³ likewise, where a node must be dry
    far_breach: float = 5.0  # beyond one repair, the price grows this many times more slowly
    outflow_margin: float = 0.95  # of an outfall's cap
    outflow_repairs: float = 40.0  # the price of twice that flow


@dataclass(frozen=True)
class Moves:
    """A `benefit` is the share of the nearby loss that a move is expected to remove, and
    `saving_kept` the share of its saving in works that is expected to be left after repairs."""

    chain: int = 6  # the most links that one move enlarges
    far: int = 12  # how far away storage can still help a node
    around: int = 2  # the reach of one flood
    tank_reach: int = 3  # upstream, for a new tank
    throttled_tanks: int = 4  # the most tanks upstream that are asked to hold more back
    least_loss: float = 0.1  # of the cheapest work, for a node to be worth a move
    upstream_benefit: float = 0.5
    dry_volume: float = 0.05  # of the peak's volume, to hold back where a rule breaks unflooded
    fitted_volume: float = 1.1  # storage over the flood that it is to take
    fit_exponent: float = 0.9  # a tank with room shrinks by this power of the share it used
    wide_volume: float = 2.0
    remote_volume: float = 1.5  # storage that is not at the flood
    remote_benefit: float = 0.7
    large_flood: float = 0.15  # of what passes at the peak, for a much larger outlet
    large_step: int = 3  # sizes
    lowering_volume: float = 0.2  # of what a tank below holds, to lower its level
    throttle_benefit: float = 0.6
    tank_steps: int = 12  # a tank is resized by about one such part
    tank_reach_up: int = 4  # the nodes whose loss a tank is reworked for
    tank_reach_down: int = 3
    resize_benefit: float = 0.4
    release_benefit: float = 0.1
    shift_benefit: float = 0.3
    shift_saving: float = 0.1  # of a tank's price
    shift_exponent: float = 0.7  # a tank's volume goes with this power of the peak flow
    removal_saving_kept: float = 0.2
    shift_saving_kept: float = 0.3
    merge_saving_kept: float = 0.6
    restore_saving_kept: float = 0.5
    throttle_reach: int = 4
    tailwater: float = 0.8  # of the peak depth below, while a link carries its peak
    carried_flow: float = 0.9  # of the flow that a link is to carry
    least_passed: float = 0.3  # of its flow, that one tightening of an outlet leaves


@dataclass(frozen=True)
class Crossing:
    parents: int = 24
    generations: int = 3
    least_children: int = 2
    # Each child is more or less afraid of a flood where its parents meet.
    log_caution_range: tuple[float, float] = (-2.5, 1.0)
    peak_share: float = 0.3  # of the peak's duration, during which a higher peak brings more water
    harmful_level: float = 0.05  # m of flooding that is as bad as paying for a repair
    surprise_storage: float = 2.0  # the price of unexpected water, over that of storage
    least_fall: float = 0.5  # m


@dataclass(frozen=True)
class Climbing:
    spacing: int = 3  # moves in one candidate are more links apart than this
    retry_reach: int = 1  # a move is worth another try once the design changes this near to it
    # A change is felt further down the network than up it: the length of a link each way.
    credit_distance: tuple[int, int] = (2, 3)
    repairs: int = 2  # the most steps added to a move that lost, and the most tried for each
    repair_share: float = 0.2  # of a move's net loss, for a node to be repaired
    order_noise: float = 0.5  # spread of the random factor on the order of moves
    first_odds: int = 3  # one win in so many, until the runs say otherwise
    first_odds_if_releasing: int = 20
    # A move that lost this many times what it hoped to gain is not tried again in another size.
    hopeless_loss: float = 8.0
    least_gain: float = 3e-4  # of the score, to count as progress
    least_crossed: float = 1e-3
    least_combined: float = 1e-5
    strictness_growth: float = 1.1  # for each run in which a rule stays broken
    most_strictness: float = 1e4
    price_range: tuple[float, float, int] = (0.02, 8, 12)  # of the shadow price, under a budget
    # A climb ends after so many designs with no gain: from a new best, another, or once more.
    patience_first: int = 24
    patience_other: int = 10
    patience_again: int = 12


@dataclass(frozen=True)
class Repairing:
    rounds: int = 8
    least_gain: float = 0.02  # over the best design within the guards, to be worth repairing
    saving_kept: float = 0.7  # a repair that keeps this share of the saving is enough
    easing: float = 0.6  # of a node's surplus water, left after a round that helped
    runs_kept: int = 5  # for lone works, while no design keeps the guards
    margins: tuple[float, ...] = (1.3, 2.5)  # on the surplus water, for each candidate of a round
    gentle_tries: int = 2  # at steadying a node whose mass balance is bad
    tracing_tries: int = 4  # a node still harmed after these loses the works around it
    reach: int = 12  # how far up or down a work can be to blame
    noticeable_level: float = 0.02  # m over today's
    noticeable_flow: float = 1.02  # times today's
    buffer_seconds: float = 600.0  # of its outflow, as storage that steadies a node
    penalty_margin: float = 2.0  # a broken guard costs this many times what its repair has
    least_penalty: float = 0.02  # and, once repairs were needed, this share of the score
    lone_floods: int = 5  # the worst floods at which a lone work is tried
    lone_reach: int = 3  # the floods that it may cure
    lone_volumes: tuple[float, ...] = (1.1, 2.2)  # of the flood at its node, and of all those


@dataclass(frozen=True)
class Budgeting:
    shadow_price_range: tuple[float, float] = (0.02, 200.0)
    bisections: int = 7
    shrinking: tuple[float, ...] = (0.9, 0.8, 0.7, 0.55)  # tried on all tanks before works go
    share_before_front: float = 0.35  # of the runs
    front_levels: int = 12
    least_designs_per_level: int = 8
    designs_per_level: int = 60  # where the search has no limit
    front_seeds: int = 4


@dataclass(frozen=True)
class Stopping:
    """With no limit, a search ends when its last runs have gained next to nothing."""

    share: float = 0.4
    least_runs: int = 120
    gain: float = 0.003
    # After so many designs it ends sooner: once so many more have gained under this share.
    long_search: int = 140
    long_window: int = 40
    long_gain: float = 0.02
    most_designs: int = 195  # by the end of the last pass, which always gets `least_removals`
    least_removals: int = 12
    removal_reach: int = 3  # without one work, those this near must prove themselves again
    # It waits about this long for a gain, but for this many designs at least and at most.
    patience_seconds: float = 30.0
    patience_range: tuple[int, int] = (6, 40)
    # A plain job on a network of under so many nodes has `most_designs` as its bound. Its gains
    # come one work at a time, so it waits longer: about this long, and this many runs at most.
    small_network: int = 300
    bounded_patience_seconds: float = 400.0
    bounded_patience: int = 100
    # Verifying takes several whole runs anyway, so cheap trials are worth this much of another.
    patience_whole_runs: float = 0.7
    most_on_cuts: int = 16  # designs
    unfinished_patience: float = 3.0  # times as long, while it has no works or misses a rule
    most_gain: float = 0.01  # the gain must be `gain` for each second of a run, up to this
    seconds_per_link_step: float = 1e-6  # of the engine
    # Kept back for the last pass, which tries each work's removal.
    kept_runs: float = 0.1
    kept_time: float = 0.08
    most_for_pruning: float = 1.0  # whole runs' worth of trials, to try each removal by itself


@dataclass(frozen=True)
class Trialling:
    least_timeout: float = 60.0  # s
    timeout_factor: float = 40.0  # times the baseline
    # A lighter storm is taken to be harmless when the next heavier one floods no node deeper
    # than this, in m, and leaves under this share of what it floods beyond the lighter one today.
    harmless_level: float = 0.02
    harmless_share: float = 0.1
    least_spared: int = 3  # storms that trials leave out; fewer would not repay the checks
    flood_agreement: float = 2e-3  # of a shortened baseline with the full one
    continuity_agreement: float = 1.0  # points
    quiet_rise: float = 0.01  # of an inflow's peak; a smaller rise does not count
    batches_at_once: int = 4  # between looks at the limits, the progress and the checkpoint
    least_at_once: int = 8

    def timeout(self, baseline_seconds: float) -> float:
        return max(self.least_timeout, self.timeout_factor * baseline_seconds)


@dataclass(frozen=True)
class Schedule:
    """When the leading design is run in full: after so many designs, then at so many times the
    runs made, and once more at this share of a limit, while runs are left to act on it."""

    first: int
    growth: float
    late: float


@dataclass(frozen=True)
class Verifying:
    """An agreement is the share of a design's objective by which a trial may miss its full run."""

    agreement: float = 1e-3
    storms_agreement: float = 0.01  # the damage that the storms left out may add, during a search
    final_storms_agreement: float = 0.03  # and at its end
    cut_agreement: float = 0.05
    least_cut_agreement: float = 0.005  # of today's objective, if that is more
    in_few_storms: Schedule = Schedule(6, 2.5, 0.75)
    in_cuts: Schedule = Schedule(6, 4.0, 0.6)
    least_work: float = 1.5  # whole runs' worth of cuts before the first full run of a design
    # A trial's time steps differ from the full run's, and so do floods of a few m³.
    trivial_flood: float = 5.0  # m³ beyond a guard,
    trivial_share: float = 0.005  # or this share of today's floods
    repairs: int = 3  # full runs, at the end, to repair a leader that breaks a guard
    near_miss: float = 1.0  # a breach of the guards below this is one node just beyond its limit
    large_saving: float = (
        0.05  # a design that a guard blocks is of note if it would save this share
    )
    runners_up: int = 8  # judged again when an estimate is rejected,
    slow_runners_up: int = 3  # or so many, where each takes a whole run of a slow model


@dataclass(frozen=True)
class Explaining:
    """The groups take one such part of the effort allowed, within these bounds, and never more
    than this share of it. The phases may take the rest."""

    groups_part: int = 4
    groups_range: tuple[int, int] = (4, 40)
    most_for_groups: float = 2 / 3
    slow_share: float = 0.4  # of the search's work, is that effort on a slow model


@dataclass(frozen=True)
class Evolving:
    """The operators of `ga` and `reduced`, which the paper leaves open."""

    mutations: float = 1.5  # per design
    first_density: tuple[float, float] = (0.02, 0.4)  # the share of sites that hold a work
    tournament: int = 3
    elite_part: int = 10  # one in so many is kept
    guard_penalty: float = 0.2  # of the objective, for each unit of breach
    least_population: int = 6
    population_root: float = 4.0  # under a limit, the population is √designs over this
    designs_per_gene: int = 20  # under a limit, the least for a repeated search
    fewest_voters: int = 4
    storage_stage: float = 0.25  # of the runs left
    conduit_stage: float = 0.55


@dataclass(frozen=True)
class Tuning:
    # Each fit of the tanks: the share of the score that it must promise, and whether they shrink.
    fits: tuple[tuple[float, bool], ...] = ((0.005, True), (0.1, False))
    surrogate: Surrogate = field(default_factory=Surrogate)
    ratings: Ratings = field(default_factory=Ratings)
    planning: Planning = field(default_factory=Planning)
    moves: Moves = field(default_factory=Moves)
    crossing: Crossing = field(default_factory=Crossing)
    climbing: Climbing = field(default_factory=Climbing)
    repairing: Repairing = field(default_factory=Repairing)
    budgeting: Budgeting = field(default_factory=Budgeting)
    stopping: Stopping = field(default_factory=Stopping)
    trialling: Trialling = field(default_factory=Trialling)
    cutting: Cutting = field(default_factory=Cutting)
    verifying: Verifying = field(default_factory=Verifying)
    explaining: Explaining = field(default_factory=Explaining)
    evolving: Evolving = field(default_factory=Evolving)
