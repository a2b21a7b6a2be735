"""Which links a further measure may touch, given what [pipes] holds."""

from collections.abc import Iterable

from swmmopt.inp.operation import links_read
from swmmopt.inp.select import lock_on, unlocked
from swmmopt.measures.base import Context
from swmmopt.measures.pipe import Pipes


def held_links(
    context: Context, allow: Iterable[str] | None, lock: Iterable[str], table: str
) -> dict[int, str]:
    """The links that must stay as they are, each with the reason.

    A conduit that [pipes] locks is held too, unless the table has an `allow` of its own.
    """
    links, pipes = context.model.links, context.settings.table(Pipes)
    free = unlocked(links, allow, lock, table)
    free_in_pipes = unlocked(links, pipes.allow, pipes.lock, "pipes")
    read = links_read(context.model) if pipes.hold_if_read else set()
    held = {}
    for i, link in enumerate(links):
        if i not in free:
            held[i] = f"the settings of [{table}] lock {link.id}"
        elif allow is None and link.kind == "conduit" and i not in free_in_pipes:
            held[i] = f"the settings of [pipes] lock {link.id} ({table}.allow)"
        elif i in read:
            held[i] = f"a control rule reads {link.id}, so it is held (pipes.hold_if_read)"
    return held


def lock_on_link(
    context: Context, index: int, allow: Iterable[str] | None, lock: Iterable[str], table: str
) -> str:
    """The setting of the user's that puts a link among `held_links`; empty if none does."""
    links, pipes = context.model.links, context.settings.table(Pipes)
    if own := lock_on(links, index, allow, lock, table):
        return own
    follows_pipes = allow is None and links[index].kind == "conduit"
    return lock_on(links, index, pipes.allow, pipes.lock, "pipes") if follows_pipes else ""
