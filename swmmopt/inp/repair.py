"""Make a file that SWMM's desktop program opens readable by the engine too."""

import difflib
import re
import textwrap

from swmmopt.decoding import is_mixed
from swmmopt.errors import InputError, some
from swmmopt.inp.document import (
    KNOWN_SECTIONS,
    MOST_TOKENS,
    TOKEN,
    Document,
    key,
    split_lines,
)
from swmmopt.inp.not_finite import FREE_TEXT, refuse_not_finite

# The engine cuts a line at 1023 bytes and reads the rest as a new one.
_LONGEST_LINE = 1020


def repair(document: Document) -> tuple[Document, list[str]]:
    """The document as the engine can read it, and a warning where that took a change."""
    _refuse_other_files(document)
    lines, encoding, mark = list(document.lines), document.encoding, document.mark
    repairs = []
    if encoding.startswith(("utf-16", "utf-32")):
        repairs.append(f"{encoding[:6].upper()} text became UTF-8")
        encoding, mark = "utf-8", b""
    if mark and document.headers[0][1] == 0 and document.headers[0][0] != "TITLE":
        repairs.append("a byte-order mark that hid the first section was dropped")
        mark = b""
    if any(line.endswith("\r") for line in lines[:-1]):
        repairs.append("old Macintosh line ends were replaced")
        lines = [line[:-1] + document.newline if line.endswith("\r") else line for line in lines]
    if lines[-1].strip() and not lines[-1].strip("\x1a\0 \r\n"):
        repairs.append("an end-of-file character was dropped")
        lines[-1] = ""
    foreign = {name for name, _ in document.headers} - KNOWN_SECTIONS
    if foreign:
        _refuse_misspelt(document, foreign)
        names = some(f"[{name.rstrip('?')}]" for name in sorted(foreign))
        repairs.append(f"sections unknown to SWMM became comments and have no effect: {names}")
        for block in document.spans(foreign):
            for index in block:
                lines[index] = ";" + lines[index] if lines[index].strip() else lines[index]
    long = [
        i
        for i, line in enumerate(lines)
        if len(line) > _LONGEST_LINE / 4 and len(line.encode(encoding)) > _LONGEST_LINE
    ]
    for index in long:
        lines[index] = _shorten(lines[index], index, document, encoding)
    if long:
        repairs.append(f"over-long lines were wrapped ({some(str(i + 1) for i in long)})")

    warnings = []
    if repairs:
        document = Document(split_lines("".join(lines)), document.name, encoding, mark)
        warnings.append(
            f"The engine cannot read {document.name} as it is, so a repaired copy was run and "
            f"any model written is based on that: {'; '.join(repairs)}. Your file is unchanged."
        )
    if not encoding.startswith("utf") and is_mixed(document.to_bytes(), encoding):
        warnings.append(
            f"{document.name} mixes UTF-8 with another encoding, so accents in names may be "
            "shown wrongly. No figure is affected. Save it again in one encoding."
        )
    return document, warnings + _check_rows(document)


def _refuse_other_files(document: Document) -> None:
    if not any(line.strip() for line in document.lines):
        raise InputError(f"{document.name} is empty. Save the model from SWMM again.")
    if not any(name in KNOWN_SECTIONS for name, _ in document.headers):
        raise InputError(
            f"{document.name} is not a SWMM input file: it has no section such as [OPTIONS] or "
            "[JUNCTIONS]. Give the .inp file that SWMM saves."
        )
    for number, line in enumerate(document.lines[:-1], 1):
        if "\0" in line:
            raise InputError(
                f"{document.name}, line {number}: the text holds a null character, so the file "
                "is damaged. Save the model from SWMM again."
            )


def _refuse_misspelt(document: Document, foreign: set[str]) -> None:
    """Passing over [INFLOS] as another program's section would run the model with no water."""
    for name, index in document.headers:
        if name in foreign:
            header = document.lines[index].partition(";")[0].strip()
            word = re.sub(r"[][\s]", "", key(header[:40]))
            for meant in difflib.get_close_matches(word, KNOWN_SECTIONS - FREE_TEXT, 1, 0.84):
                raise InputError(
                    f"{document.name}, line {index + 1}: SWMM has no section {header[:40]}. "
                    f"Did you mean [{meant}]? Correct the header, or remove the section."
                )


def _shorten(line: str, index: int, document: Document, encoding: str) -> str:
    data, _, comment = line.partition(";")
    data = " ".join(data.split())
    parts = [";" + part for part in textwrap.wrap(comment, 200)]
    if len(data.encode(encoding)) <= _LONGEST_LINE:
        parts += [data] if data else []
    elif any(index in block for block in document.spans(FREE_TEXT)):
        parts += [";" + part for part in textwrap.wrap(data, 200)]
    else:
        raise InputError(
            f"{document.name}, line {index + 1}: the engine reads only 1,023 bytes of a line. "
            "Split this one into several."
        )
    return "".join(part + document.newline for part in parts) or document.newline


def _check_rows(document: Document) -> list[str]:
    """Refuse what the engine takes for a number and crashes on; warn of what it drops."""
    refuse_not_finite(document)
    rows = document.rows(*(KNOWN_SECTIONS - FREE_TEXT))
    crowded = [
        str(row.index + 1)
        for row in rows
        if len(row.tokens) == MOST_TOKENS
        and len(TOKEN.findall(document.lines[row.index].partition(";")[0])) > MOST_TOKENS
    ]
    if not crowded:
        return []
    return [
        f"{document.name}, line {some(crowded)}: the engine ignores everything after the 40th "
        "item of a line, and so does every figure here. Split such lines."
    ]
