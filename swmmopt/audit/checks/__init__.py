"""One module for each family of checks. Their thresholds are tuning, unless they name a source."""

from swmmopt.audit.checks import (  # noqa: F401
    catchments,
    conduits,
    drainage,
    dry_weather,
    engine_faults,
    ground,
    hot_start,
    inflows,
    inlets,
    levels,
    options,
    rain,
    stability,
    structures,
)
