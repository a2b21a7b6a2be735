"""The text around a table, such as its title and footnotes, and what that says of units."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from swmmopt.errors import InputError
from swmmopt.settings.quantities import CURRENCIES, SCALES, plain_text
from swmmopt.tables.cells import Cell, text_of
from swmmopt.tables.kinds import is_unit, unit_name, without_remarks
from swmmopt.tables.sheet import MAX_NOTES, Sheet, line_of

_LONGEST_UNIT = 8  # words

_MONEY = "|".join(map(re.escape, CURRENCIES))
_SCALE = re.compile(
    rf"(?<![^\W\d_])(?:{'|'.join(word for word in SCALES if word != 'k')}|tenths?|hundredths?|"
    r"thousandths?|grands?|miles de|mil|mille|mila|milhares|"
    r"dozens?|pence|cents|[kmt](?:eur|usd|gbp)|"
    r"(?:multipl|divid)[a-z]+ by|scaled|per[ _]?\d+)(?![^\W\d_])|[千万萬]|тыс|млн|"
    rf"(?<![a-z])(?:{_MONEY}) ?(?:[km]|mm)(?![a-z\d])|"
    rf"(?<![a-z/])(?<!per )[km] ?(?:{_MONEY})(?![a-z])|"
    r"\b(?:for|each|every) 1,?0+ ?(?:m|f|y|cu|lin)|"
    r"(?:\(|\bin |_)k(?![a-z\d])|(?<![\d.,-])(?<!\d )(?<!\d')000(?!\d)|(?<![\d.,])1,?000'?s\b|"
    r"(?<![a-z\d])(?<!\d )[x×*÷] ?1,?0+(?![\d.])|10\^|(?<![\d ]) ?/ ?10+ ?[a-z]"
)
_UNIT_WORD = re.compile(
    r"(?<![a-z\d])(?<!\d )(?:mm|cm|km|ft|feet|inch|inches|yards|(?:milli|centi|kilo)met(?:re|er)s|"
    r"l/s|lps|lit(?:re|er)s|cfs|gpm|mgd|m3/[hd]|ha|hectares|acres|gallons|imperial|"
    r"(?:us|english|customary) units)(?![a-z])"
)
# A sum of money, as in "add £50 per m in rock", and odds. Neither is the unit of a column.
_AMOUNT = re.compile(
    r"[£€$] ?(?!1,?000(?:,?000)?(?![\d,.]))[1-9][\d,.]{0,15} ?(?:k|m|million|bn)?(?![a-z])"
    r"(?: ?(?:per |/) ?\d* ?\w+)?|\b1 in \d[\d,]*"
)
_WORD = re.compile(r"[(\[:=]|[)\]]|[^\s()\[\]:=]+")
_OPENS = {"in", "(", "[", ":", "=", "are", "is", "as", "-", "–", "—"}
_CLOSES = re.compile(
    r"[()\[\]–—-]|unless|except|for|from|with|and|at|above|throughout|only|to|by|exc\w*|inc\w*|ex"
)
_GENERAL = {"all", "are", "in", "is", "as", "the", "and", "note", "unit", "value", "figure"}
_GENERAL |= {"dimension", "measurement", "given", "shown", "other", "data", "number", "amount"}
_MARKED = re.compile(r"[*†#]|(?:notes?|n\.?b\.?|sources?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Note:
    text: str
    position: int = 0  # the column that it stands over, if not the first

    @property
    def quoted(self) -> str:
        words = " ".join(self.text.split())
        return f'"{words[:80]}{"…" * (len(words) > 80)}"'


@dataclass(frozen=True)
class Statement:
    """That what `subject` names, if anything, is in `unit`."""

    subject: tuple[str, ...]
    unit: str


def scale_in(text: str) -> str:
    """The first words in it that could multiply a figure, such as "thousands" or "per 100"."""
    found = _SCALE.search(_AMOUNT.sub(" ", plain_text(text[:MAX_NOTES])))
    return found[0].strip(" (_") if found else ""


def unit_in(text: str) -> str:
    """The first word in it that names a unit other than SI's, and follows no figure."""
    found = _UNIT_WORD.search(plain_text(text[:MAX_NOTES]))
    return found[0] if found else ""


def is_general(subject: Sequence[str], *others: str) -> bool:
    """Whether it speaks of every column, as "all values" does."""
    return all({word, word.removesuffix("s")} & {*_GENERAL, *others} for word in subject)


def is_comment(row: Sequence[Cell]) -> bool:
    return str(row[0]).startswith("#") and all(cell == "" for cell in row[1:])


def notes_of(sheet: Sheet) -> list[Note]:
    """The name on its tab, the lines above its header, its comments and its footnotes."""
    notes = [Note(sheet.title)]
    notes += [note for row in sheet.above for note in _in_row(row)]
    comments = (text_of(row[0]).lstrip("# ") for _, row in sheet.rows if is_comment(row))
    notes += [Note(t) for t in comments if scale_in(t) or unit_in(t) or re.search(r"\bper\b", t)]
    notes += [Note(text) for _, text in sheet.below]
    notes = [note for note in dict.fromkeys(notes) if re.search(r"[^\d\s.,-]|^000$", note.text)]
    if sum(len(note.text) for note in notes) > MAX_NOTES:
        raise InputError(
            f"{sheet.name} has more than {MAX_NOTES:,} characters of titles and notes, which is "
            "the limit. Move them to another file."
        )
    return notes


def _in_row(row: Sequence[Cell]) -> list[Note]:
    """A row of units speaks of the columns under it. Any other is one line, as "Flows: L/s"."""
    cells = {i: text_of(cell) for i, cell in enumerate(row) if cell != ""}
    labels = [text.lower() for text in cells.values() if not is_unit(text)]
    if not labels or (len(labels) == 1 and labels[0].startswith("unit") and len(cells) > 2):
        return [Note(text, position) for position, text in cells.items()]
    return [Note(line_of(row))]


def with_footnotes(sheet: Sheet, texts: Collection[int] = ()) -> tuple[Sheet, list[str]]:
    """With the sentences at its foot moved out of its rows, and a warning of each.

    A row that fills all the columns at `texts` is one of the table's, whatever it holds.
    """
    end = len(sheet.rows)
    while end and _is_footnote(sheet.rows[end - 1][1], texts):
        end -= 1
    below = [(number, line_of(row)) for number, row in sheet.rows[end:]]
    warnings = [
        f"{sheet.place(number)}: {Note(text).quoted} is taken for a note, not a row of the table."
        for number, text in below[:10]
        if not text.startswith("#")
    ]
    return replace(sheet, rows=sheet.rows[:end], below=below), warnings


def _is_footnote(row: Sequence[Cell], texts: Collection[int]) -> bool:
    first, *others = (text_of(cell) for cell in row if cell != "")
    if any(re.match(r"\W*\d", text) for text in others):
        return False
    if texts and all(i < len(row) and row[i] != "" for i in texts):
        return False
    words = re.findall(r"[^\W\d_]{2,}", first[:200])
    return bool(words) and (bool(_MARKED.match(first)) or len(words) >= (3 if texts else 2))


def read_note(text: str, known: Callable[[str], bool] = is_unit) -> tuple[list[Statement], str]:
    """What it says, as in "Levels in ft, flows in cfs", and the words that are left.

    A unit counts only where a sentence would put one, so that Thousand Oaks scales nothing.
    """
    statements, left, subject = list[Statement](), list[str](), list[str]()
    for clause in re.split(r"[;|]|[,.](?: |$)", _AMOUNT.sub(" ", plain_text(text))):
        words, at = _WORD.findall(clause), 0
        while at < len(words):
            end = next((end for end in _ends(words, at) if known(_unit(words[at:end]))), at)
            if end > at and not _is_a_label(words[at:end], words[max(at - 1, 0) : at], subject):
                statements.append(Statement(tuple(subject), _unit(words[at:end])))
                subject = []
            else:
                subject += re.findall(r"[^\W\d_]+", words[at])
                left.append(words[at])
                end = at + 1
            at = end
    return statements, " ".join(left).replace("( ", "(")


def _is_a_label(unit: Sequence[str], before: Sequence[str], subject: Sequence[str]) -> bool:
    """As the K of "Rev. K" and the 1000 of "Scale 1:1000" are."""
    if list(unit) not in (["k"], ["1000"]) or list(before) in (["in"], ["("], ["["]):
        return False
    return bool(subject) and not re.match("unit|rate|price|cost|pop|figure|value", subject[-1])


def _unit(words: Sequence[str]) -> str:
    return unit_name(" ".join(words))


def _ends(words: Sequence[str], start: int) -> Iterator[int]:
    """Where a unit that starts at this word may end, the farthest first."""
    word, rest = words[start], words[start + 1 : start + 2]
    opens = not start or words[start - 1] in _OPENS
    is_sign = word == "per" or word[0] in "£€$/" or word[-1] in "£€$" or word in CURRENCIES
    is_preposition = word == "in" and rest not in ([], [")"], ["]"], ["per"])
    if is_preposition or (word in _OPENS and word != "in") or word in ")]":
        return
    if not (opens or is_sign):
        return
    for end in range(min(len(words), start + _LONGEST_UNIT), start, -1):
        if "in" in words[start + 1 : end]:
            continue
        after = words[end] if end < len(words) else ""
        if not without_remarks(after) or after == "in" or _CLOSES.fullmatch(after):
            yield end
