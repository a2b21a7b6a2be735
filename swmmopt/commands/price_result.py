"""What `price` returns, and the files that it writes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from swmmopt.audit import Finding
from swmmopt.commands.appraised import AppraisedResult
from swmmopt.commands.folder import RESULT_FILE
from swmmopt.commands.result import json_text
from swmmopt.report.handover import report_files
from swmmopt.report.page import Record, Report
from swmmopt.report.rehab.schemes import Compared, schemes_csv, schemes_report

COMPARISON = "schemes.csv"


@dataclass(frozen=True, kw_only=True)
class PriceResult(AppraisedResult):
    """A user's own scheme, with the attributes of `CheckResult`.

    Of several schemes, the figures are the first's and the warnings are those of all.

    Attributes:
        name: The scheme's name or that of its file, with what tells it from others of that name.
        changed_sha256: The digest of the scheme's model.
        model: The name of the model that was built from a scheme file, within the output folder.
            None for a model that you drew, and for several schemes.
        unpriced: The differences between the models that `cost` leaves out.
        schemes: Each of several schemes as it is alone, in the order given. Empty for one.
    """

    command = "price"

    name: str
    changed_sha256: str
    unpriced: tuple[str, ...]
    model: str | None = None
    _stem: str = field(default="", repr=False)  # of its folder, beside other schemes
    schemes: "tuple[PriceResult, ...]" = ()
    _runs_of_others: int = field(default=0, repr=False)
    _scheme_findings: tuple[Finding, ...] = field(default=(), repr=False)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (*super().findings, *self._scheme_findings)

    @property
    def extra_simulations(self) -> int:
        return super().extra_simulations + self._runs_of_others

    def _figures(self) -> dict[str, Any]:
        schemes = [each._figures() | {"warnings": list(each.warnings)} for each in self.schemes]
        own = {"name": self.name, "changed_sha256": self.changed_sha256, "model": self.model}
        return super()._figures() | own | {"unpriced": list(self.unpriced), "schemes": schemes}

    def _compared(self) -> list[Compared]:
        found = []
        for number, each in enumerate(self.schemes, 1):
            stem = re.sub(r"[^A-Za-z0-9_-]", "_", each._stem)
            folder = f"schemes/{number}_{stem[:40]}"
            found.append(Compared(each.name, folder, each._appraisal))
        return found

    def _report(self, record: Record) -> Report:
        return schemes_report(self._compared()) if self.schemes else super()._report(record)

    def _files(self) -> dict[str, bytes]:
        if not self.schemes:
            return self._scheme_files(self.model) | super()._files()
        compared = self._compared()
        files = {COMPARISON: schemes_csv(compared)}
        for each, scheme in zip(self.schemes, compared, strict=True):
            own, record = each._files(), each.to_dict()
            own |= report_files(each._page(record), record, own)
            own[RESULT_FILE] = json_text(record).encode()
            files |= {f"{scheme.folder}/{name}": data for name, data in own.items()}
        return files


def side_by_side(results: Sequence[PriceResult], shared_runs: int, seconds: float) -> PriceResult:
    """Of several schemes. `shared_runs` are those of today's network, which each of them counts."""
    common = [w for w in results[0].warnings if all(w in each.warnings for each in results)]
    own = (f"{each.name}: {w}" for each in results for w in each.warnings if w not in common)
    return replace(
        results[0],
        warnings=(*common, *own),
        seconds=seconds,
        model=None,
        schemes=tuple(results),
        _runs_of_others=sum(each.extra_simulations - shared_runs for each in results[1:]),
    )
