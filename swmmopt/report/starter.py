"""The settings, written out from their definitions."""

import textwrap
from collections.abc import Sequence

from swmmopt.all_settings import schema
from swmmopt.files import bundled
from swmmopt.settings.describe import headings


def starter_file(name: str, facts: Sequence[str]) -> str:
    return _render("settings.toml.j2", name=" ".join(name.split()), facts=facts)


def reference_page() -> str:
    return _render("settings.md.j2")


def _render(template: str, **values: object) -> str:
    from jinja2 import Environment

    environment = Environment(trim_blocks=True, keep_trailing_newline=True)
    environment.filters["comment"] = _comment
    text = (bundled("templates") / template).read_text(encoding="utf-8")
    return environment.from_string(text).render(headings=list(headings(schema())), **values)


def _comment(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in " ".join(text.split()))
    return textwrap.fill(printable, 96, initial_indent="## ", subsequent_indent="## ")
