"""A design: which works stand where."""

import hashlib
from collections.abc import Iterable, Mapping

# A kind of work, and its measure's number for the place: a node's or a link's index, as a rule.
Site = tuple[str, int]
# The size of each work, in its measure's own terms. Never changed in place.
Design = Mapping[Site, float]
# New values for some sites; 0 takes the work away.
Changes = tuple[tuple[Site, float], ...]


def changed(design: Design, changes: Iterable[tuple[Site, float]]) -> Design:
    return {site: value for site, value in {**design, **dict(changes)}.items() if value}


def difference(old: Design, new: Design) -> Changes:
    sites = sorted(site for site in old.keys() | new.keys() if old.get(site) != new.get(site))
    return tuple((site, new.get(site, 0.0)) for site in sites)


def fingerprint(design: Design) -> bytes:
    """Checkpoints of format 1 know designs by this, so it never changes."""
    text = ";".join(f"{kind}{i}={value:.9g}" for (kind, i), value in sorted(design.items()))
    return hashlib.blake2b(text.encode(), digest_size=12).digest()
