"""Changes to a document that touch only their own lines."""

import math
from collections.abc import Iterable, Mapping, Sequence

from swmmopt.errors import InputError
from swmmopt.inp.document import TOKEN, Document, Row, split_lines

Token = str | float

# Line index -> the text, of any number of lines, that stands there instead.
Patch = dict[int, str]

# The order in which SWMM's desktop program saves these sections. It reads in one pass, so a
# section must follow those that define its names; and hot starts number elements in this order.
_NODES = ("JUNCTIONS", "OUTFALLS", "DIVIDERS", "STORAGE")
_LINKS = ("CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS")
_ORDER = (
    *("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION", "LID_CONTROLS", "LID_USAGE"),
    *(*_NODES, *_LINKS, "XSECTIONS", "LOSSES"),
)


def token_text(token: Token) -> str:
    if isinstance(token, str):
        return f'"{token}"' if not token or " " in token or "\t" in token else token
    if not math.isfinite(token):
        raise InputError(f"{token} cannot be written into a model. Check the settings and inputs.")
    return f"{token + 0:.12g}"


def _rank(section: str) -> int:
    return _ORDER.index(section) if section in _ORDER else len(_ORDER)


class Edit:
    """Collects changes. Numbers are in the file's units."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._replaced: Patch = {}
        self._added: dict[str, list[str]] = {}

    def set(self, row: Row, changes: Mapping[int, Token], filler: str = "0") -> None:
        """Replace tokens by position, keeping the rest of the line. A short row is padded."""
        line = self._replaced.get(row.index, self.document.lines[row.index])
        for position, value in sorted(changes.items()):
            spans = [found.span() for found in TOKEN.finditer(line.partition(";")[0])]
            text = token_text(value)
            if position >= len(spans):
                end = spans[-1][1]
                added = " ".join(["", *[filler] * (position - len(spans)), text])
                line = line[:end] + added + line[end:]
                continue
            start, end = spans[position]
            gap = len(line[end:]) - len(line[end:].lstrip(" "))
            if gap > 1:  # keep the columns where they are
                text, end = text.ljust(end - start + gap - 1), end + gap - 1
            line = line[:start] + text + line[end:]
        self._replaced[row.index] = line

    @property
    def rewritten(self) -> Iterable[int]:
        """The indices of the lines that it changes or removes."""
        return self._replaced.keys()

    def set_option(self, name: str, value: Token) -> None:
        if row := self.document.option_row(name):
            self.set(row, {1: value})
        else:
            self.add("OPTIONS", [name, value])

    def replace_line(self, index: int, text: str) -> None:
        """Put `text` in place of a line, keeping its line end."""
        line = self.document.lines[index]
        self._replaced[index] = text + line[len(line.rstrip("\r\n")) :]

    def remove(self, row: Row) -> None:
        self._replaced[row.index] = ""

    def add(self, section: str, tokens: Sequence[Token], comment: str = "") -> None:
        """Append a row to the last block of `section`, which is created if need be."""
        first, *rest = map(token_text, tokens)
        text = " ".join([first.ljust(16), *(token.ljust(10) for token in rest)]).rstrip()
        self.add_line(section, f"{text} ;{comment}" if comment else text)

    def add_line(self, section: str, text: str) -> None:
        self._added.setdefault(section, []).append(text)

    def move(self, row: Row, section: str, tokens: Sequence[Token]) -> None:
        """Rewrite a row in another section, taking along its description and comment."""
        lines = self.document.lines
        first = row.index
        while (above := lines[first - 1].lstrip()).startswith(";") and not above.startswith(";;"):
            first -= 1
        for index in range(first, row.index):
            self.add_line(section, lines[index].rstrip("\r\n"))
            self._replaced[index] = ""
        self.remove(row)
        self.add(section, tokens, lines[row.index].partition(";")[2].rstrip("\r\n"))

    def patch(self) -> Patch:
        document, patch = self.document, dict(self._replaced)
        newline = document.newline
        # Rows join their own sections before a new section is opened at the same line.
        for section in sorted(self._added, key=lambda name: (not self._blocks(name), _rank(name))):
            lines, blocks = self._added[section], self._blocks(section)
            if not blocks:
                lines = ["", f"[{section}]", *lines]
            block = blocks[-1] if blocks else self._block_before(section)
            index = next((i for i in reversed(block) if document.lines[i].strip()), block[-1])
            before = patch.get(index, document.lines[index])
            if before and not before.endswith(("\n", "\r")):
                before += newline
            patch[index] = before + "".join(line + newline for line in lines)
        return patch

    def _blocks(self, section: str, among: Sequence[str] = ()) -> list[range]:
        """Where a section's rows may go. The engine wants links before their cross-sections."""
        blocks, shapes = self.document.spans(among or [section]), self.document.spans(["XSECTIONS"])
        if section in _LINKS and shapes:
            blocks = [block for block in blocks if block.start < shapes[-1].start]
        return [block for block in blocks if not self._is_stray(block)]

    def _is_stray(self, block: range) -> bool:
        """Whether a block of nodes or links is empty, and out of the desktop program's order.

        Rows put there would move when SWMM saves the file, and a hot start would no longer fit.
        """
        document = self.document
        section = next(name for name, index in document.headers if index == block.start)
        group = _NODES if section in _NODES else _LINKS
        if section not in group or any(row.index in block for row in document.rows(section)):
            return False
        return any(
            (index < block.start) != (_rank(name) < _rank(section))
            for name, index in document.headers
            if name in group and name != section and (document.rows(name) or name in self._added)
        )

    def _block_before(self, section: str) -> range:
        """The lines after which a section that the file lacks is opened."""
        document = self.document
        if section not in _ORDER[1:]:
            return range(len(document.lines))
        rank = _rank(section)
        group = next(
            _rank(name) for name in ("CONDUITS", "JUNCTIONS", _ORDER[0]) if _rank(name) <= rank
        )
        if group < rank and (blocks := self._blocks(section, _ORDER[group:rank])):
            return blocks[-1]
        later = document.spans(_ORDER[rank + 1 :])
        return range((later[0].start if later else 0) or len(document.lines))

    def apply(self) -> Document:
        document, patch = self.document, self.patch()
        text = "".join(patch.get(i, line) for i, line in enumerate(document.lines))
        return Document(split_lines(text), document.name, document.encoding, document.mark)
