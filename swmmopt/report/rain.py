"""A storm as a table, and as a time series file that SWMM reads."""

from collections.abc import Iterable
from itertools import accumulate

from swmmopt.inp.rain import rain_points
from swmmopt.inp.series import time_text
from swmmopt.report.csv import csv_bytes
from swmmopt.settings.rain import Storm
from swmmopt.storms import MINUTE, Hyetograph


def storm_csv(rain: Hyetograph, *, us: bool) -> bytes:
    """Each row is the block that starts at its time. A last row of 0 marks the end."""
    unit, points = "in" if us else "mm", rain_points(rain, us)
    depths = [intensity * rain.step / 3600 for _, intensity in points]
    return csv_bytes(
        ("time (min)", f"intensity ({unit}/h)", f"depth ({unit})", f"cumulative ({unit})"),
        (
            (seconds / MINUTE, *(float(f"{value:.8g}") for value in (intensity, depth, total)))
            for (seconds, intensity), depth, total in zip(
                points, depths, accumulate(depths), strict=True
            )
        ),
    )


def storm_series(rain: Hyetograph, *, us: bool) -> bytes:
    lines = [
        f";Rain in {'in' if us else 'mm'}/h, by time since the start of the simulation.",
        f";Give its gauge the format INTENSITY and the interval {time_text(rain.step)}.",
        *(f"{time_text(seconds):<10} {value:.8g}" for seconds, value in rain_points(rain, us)),
    ]
    return "".join(line + "\r\n" for line in lines).encode("ascii")


def uplift_words(storms: Iterable[Storm]) -> str:
    """To follow the rain's source: the uplifts as they were run, with any that multiply them."""
    uplifts = sorted({storm.uplift for storm in storms})
    if len(uplifts) > 1:
        return f", with uplifts from {uplifts[0]:.4g}% to {uplifts[-1]:.4g}%"
    return f", with an uplift of {uplifts[0]:.4g}%" if uplifts[0] else ""
