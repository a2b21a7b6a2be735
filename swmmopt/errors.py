"""The errors a user can meet, and the pieces of their messages."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# Comparing takes the square of a word's length. No file's name is longer than this.
_LONGEST_SLIP = 255
_LONGEST_MESSAGE = 800


class SwmmoptError(Exception):
    """Base of every error that swmmopt raises on purpose."""


class InputError(SwmmoptError):
    """A file, setting or argument cannot be used. The command line exits with 2."""


class InfeasibleError(SwmmoptError):
    """No design meets the rules, and there is no near miss to show. Exit status 3."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """' Did you mean "x"?' for the nearest choice, or nothing when none is near."""
    if len(word) > _LONGEST_SLIP:
        return ""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f' Did you mean "{by_lower[nearest[0]]}"?' if nearest else ""


def some(names: Iterable[str], most: int = 5) -> str:
    """A list short enough for a message: 'a, b, c and 12 more'."""
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def one_line(message: str) -> str:
    """A message that quotes a user's text, which may be of any length and hold any character."""
    if len(message) > _LONGEST_MESSAGE:
        message = f"{message[: _LONGEST_MESSAGE // 2]} ... {message[-_LONGEST_MESSAGE // 4 :]}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Wrap the imports of an optional library, to say what to install when it is absent."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the "{extra}" extra ({error}). '
            f'Install it from the swmmopt folder with: pip install ".[{extra}]"'
        ) from error
