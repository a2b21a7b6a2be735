"""The cuts' numbers. All are tuning, against whole runs of generated and public networks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Coverage:
    """How much of a run a cut routes."""

    left_out: float  # the share of today's damage whose floods may lie outside it
    lead: float  # s of routing before the inflow rises
    tail: float  # s after the last flood
    memory: float  # s; heavy inflow this long before an event is part of it
    heavy: float  # that inflow, above the usual, as a share of the event's peak
    rise: float  # m that water levels are expected to gain below a work
    lighter: float = 0.0  # as `left_out`, for events whose nodes flood more in those kept


@dataclass(frozen=True)
class Cutting:
    # From the narrowest. One step beyond the last, nothing is cut.
    in_time: tuple[Coverage, ...] = (
        Coverage(0.03, 1200.0, 900.0, 6 * 3600.0, 0.25, 0.25, lighter=0.12),
        Coverage(0.005, 3600.0, 7200.0, 24 * 3600.0, 0.15, 1.0),
        Coverage(0.0, 4 * 3600.0, 12 * 3600.0, 72 * 3600.0, 0.1, 1.0),
    )
    in_space: tuple[Coverage, ...] = in_time[:2]
    # s by which a run starts sooner, for a design that would have changed the water stored by then.
    sooner: tuple[float, ...] = (0.0, 3600.0, 6 * 3600.0, 24 * 3600.0)
    throttle_memory: float = sooner[2]  # s for which past flows count in a throttled tank

    slow: float = 5e6  # routing steps × links: five to nine seconds, on the benchmark models
    most_share: float = 0.6  # of a whole run's work; a dearer cut does not repay its checks
    most_beside_early_stop: float = 0.25  # where a whole run can end early, which saves about half
    most_rerun_share: float = 0.2  # of the time × the links, for a design that outgrows its cut
    most_of_either: float = 0.85  # of the time, or of the links

    # The routing step of a cut is doubled while that leaves under this share of its steps,
    most_steps: float = 0.8
    step_agreement: float = 0.02  # and today's floods stay within this share of what they were
    longest_step: float = 5.0  # s; beyond it, the chamber behind a new orifice tends to lose water

    # Today's network in a cut, against its whole run: the sum of the gaps in damage, or in spill.
    # What is left of them is corrected node by node.
    today_agreement: float = 0.15
    # The best designs lie just within the guards, where a small error would break one. So a flood
    # that grows a little is overstated: pairs of the m³ of growth, and the m³ added to it.
    flood_margin: tuple[tuple[float, float], ...] = ((0.0, 0.0), (30.0, 4.5), (60.0, 0.0))
    bound_slack: float = 1.25  # on the damage at which a run is stopped, before it is corrected

    full_tank: float = 0.1  # of its depth, above what it holds today when the next event starts
    stored: float = 0.1  # of the most that today's storage gains; with more, two events are one
    edge_rise: float = 0.15  # m at the edge of a part; if more reaches further up, it is too small
