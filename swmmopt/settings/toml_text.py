"""What tomllib does not do: bound its own work, and remember how a number was typed."""

import re
import tomllib
from typing import Any

from swmmopt.errors import InputError

# Tuning: far beyond any real file, and low enough to read the worst within a second and 200 MB.
MAX_TOML_BYTES = 2**20
MOST_PARTS = 30_000
DEEPEST = 8
LONGEST_WORD = 250  # so that any whole number fits a float

# Comments and texts. One that is never closed is taken whole, so that nothing is scanned twice.
_NOT_CODE = (
    r"#[^\n]*+"
    r'|"""(?:[^"\\]++|\\[\s\S]?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'[^'\n]*+'?"
)
# As a value, which no "=" or "." follows.
_WHOLE_NUMBER = (
    r"(?<![\w.:+-])([+-]?(?:0|[1-9](?:_?[0-9])*+)"
    r"|0x[0-9a-fA-F](?:_?[0-9a-fA-F])*+|0o[0-7](?:_?[0-7])*+|0b[01](?:_?[01])*+)"
    r"(?=[ \t]*+(?:[,\]}#\n]|\Z))"
)
_WHOLE = "e-0_0_0"  # ends a float that stands in for a whole number, by its place in a list


class Respelt:
    """A number that does not print as it was typed, such as 1.10 or 19_3."""

    typed: str


class _Float(float, Respelt):
    pass


class _Int(int, Respelt):
    pass


def loads(text: str) -> dict[str, Any]:
    """As tomllib's. That has a hook only for floats, so a respelt whole number poses as one."""
    whole: dict[str, str] = {}

    def posing(found: re.Match[str]) -> str:
        if not found[1] or str(int(found[1], 0)) == found[1]:
            return found[0]
        whole[stand_in := f"{len(whole)}{_WHOLE}"] = found[1]
        return stand_in

    def number(typed: str) -> float:
        if str(plain := float(typed)) == typed:
            return plain
        value = _Int(whole[typed], 0) if typed in whole else _Float(typed)
        value.typed = whole.get(typed, typed)
        return value

    return tomllib.loads(re.sub(f"{_NOT_CODE}|{_WHOLE_NUMBER}", posing, text), parse_float=number)


def require_bounded(text: str, name: str) -> None:
    """tomllib's time and memory grow with the square of the dots in a key."""
    code = re.sub(_NOT_CODE, lambda found: '"' + "\n" * found[0].count("\n"), text)

    def fault(at: int, message: str) -> InputError:
        line = code.count("\n", 0, at) + 1
        return InputError(f"{name}, line {line}: {message}")

    if found := re.search(rf"(?:\.[^.=,\n\[\]{{}}]*+){{{DEEPEST}}}", code):
        raise fault(
            found.start(),
            f"a key can have at most {DEEPEST} parts, joined by dots. Put a text or a name that "
            "has dots in quotes.",
        )
    if found := re.search(rf"(?<![\w-])[\w-]{{{LONGEST_WORD + 1}}}", code):
        raise fault(
            found.start(),
            f"a key or a number can have at most {LONGEST_WORD} characters. Shorten it.",
        )
    # A dot in a key makes a table. The last on its line or in its list may be a decimal point.
    dots = code.count(".") - len(re.findall(r"\.\d++ *+[,\n\"]", code))
    if dots + sum(map(code.count, "\n,[{")) > MOST_PARTS:
        raise InputError(
            f"{name} has more than the limit of {MOST_PARTS:,} lines, values and tables. Cut it "
            "down to the part under study."
        )
    depth = 0
    for found in re.finditer(r"[\[\]{}]", code):
        depth += 1 if found[0] in "[{" else -1
        if depth > DEEPEST:
            raise fault(
                found.start(),
                f"brackets are nested too deeply, over {DEEPEST} within each other. Close each.",
            )
