"""The cuts' constants. All are tuning, against whole runs of generated and public networks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reach:
    """How generous a cut is."""

    left_out: float  # the share of today's damage whose floods may lie outside it
    lead: float  # s of routing before the inflow rises
    tail: float  # s after the last flood
    memory: float  # s; heavy inflow this long before an event is part of it
    heavy: float  # that inflow, above the usual, as a share of the event's peak
    rise: float  # m that water levels are expected to gain below a work
    lighter: float = 0.0  # as `left_out`, for events whose nodes flood more in those kept


# From the narrowest. One step beyond the last, nothing is cut.
IN_TIME = (
    Reach(0.03, 1200.0, 900.0, 6 * 3600.0, 0.25, 0.25, lighter=0.12),
    Reach(0.005, 3600.0, 7200.0, 24 * 3600.0, 0.15, 1.0),
    Reach(0.0, 4 * 3600.0, 12 * 3600.0, 72 * 3600.0, 0.1, 1.0),
)
IN_SPACE = IN_TIME[:2]
# s by which a run starts sooner, for a design that would have changed the water stored by then.
SOONER = (0.0, 3600.0, 6 * 3600.0, 24 * 3600.0)
THROTTLE_MEMORY = SOONER[2]  # s for which a throttled tank is taken to feel what has flowed

SLOW = 5e6  # routing steps × links: five to nine seconds of one core, on the benchmark models
MOST_SHARE = 0.6  # of a whole run's work; a dearer cut does not repay its checks
MOST_BESIDE_EARLY_STOP = 0.25  # where a whole run can end after the storm, which saves about half
MOST_RERUN_SHARE = 0.2  # of the time × the links, for a design that strains its cut
MOST_OF_EITHER = 0.85  # of the time, or of the links

# The routing step of a cut is doubled while that leaves under this share of its steps, and today's
# floods stay within this share of what the model's own steps give.
MOST_STEPS, STEP_AGREEMENT = 0.8, 0.02
LONGEST_STEP = 5.0  # s; beyond it, the chamber behind a new orifice tends to lose water

# Today's network in a cut, against its whole run: the sum of the gaps in damage, or in spill.
# What is left of them is corrected node by node.
TODAY_AGREEMENT = 0.15
# A design in a cut, against its whole run: a share of its objective, or else of today's.
DESIGN_AGREEMENT, LEAST_AGREEMENT = 0.05, 0.005
# A search presses against the guards, so a flood that grows a little is taken to grow more.
CAUTION = ((0.0, 0.0), (30.0, 4.5), (60.0, 0.0))  # m³ of growth, and the m³ added
NEAR_MISS = 1.0  # a breach of the guards below this is one node just beyond its limit
BOUND_SLACK = 1.25  # on the damage at which a run is stopped, since that is before correction

FULL_TANK = 0.1  # of its depth, above what it holds today when the next event starts
STORED = 0.1  # of the most that today's storage gains; with more in it, two events are one
EDGE_RISE = 0.15  # m at the edge of a part; if more reaches further up, the part is too small

FIRST_CHECK = 1.5  # whole runs' worth of trials before the first whole run of a design
LEAST_BEFORE_CHECK = 6  # designs
# A cut's time steps differ from the whole's, and so do splashes of a few m³ at a full manhole.
SPLASH = 5.0  # m³ beyond a guard, or `LEAST_AGREEMENT` of today's floods; no cut would foretell it
MENDS = 3  # whole runs, at the end, to get rid of such a breach or find a design without it
CHECK_GROWTH = 4  # each later check comes after so many times as many trials
LATE_CHECK = 0.6  # of a limit, so that runs are left to act on it
MOST_FOR_PRUNING = 1.0  # whole runs' worth of trials, to try each work's removal by itself
EXPLAINING_SHARE = 0.4  # of a search's work, for groups and phases, which take whole runs
LARGE_SAVING = 0.05  # a design that a guard blocks is run whole if it would save this share
