"""The user's own schemes, as files or as models, judged as a search judges its candidates."""

import hashlib
import time
from collections.abc import Sequence
from pathlib import Path

from swmmopt.audit.changes import changed_findings
from swmmopt.commands.inputs import Inputs
from swmmopt.commands.price_result import PriceResult
from swmmopt.commands.source import Source
from swmmopt.errors import some
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.appraisal.cautions import cautions
from swmmopt.methods.rehab.appraisal.comparison import works_in
from swmmopt.methods.rehab.appraisal.figures import appraise
from swmmopt.methods.rehab.problem import Problem, Verified, run_schemes
from swmmopt.report.rehab_tables import describe_misses
from swmmopt.schemes.placing import place
from swmmopt.schemes.scheme import Scheme


class _Candidate:
    """One scheme, with a copy of the problem whose measures know it."""

    def __init__(self, today: Problem, given: Scheme | Source) -> None:
        self.given, self.unpriced = given, list[str]()
        self.design: Design
        if isinstance(given, Scheme):
            self.problem = problem = today.anew()
            placed = place(given, problem.measures)
            (self.design,), self.warnings = placed.designs, placed.warnings
            self.models = problem.built(self.design) if self.design else ()
        else:
            self.problem = problem = today.anew(given.model)
            self.design, self.unpriced = works_in(given.model, problem.measures)
            self.models, self.warnings = problem.in_storms(given.model), given.model.warnings


def priced(
    today: Problem, inputs: Inputs, schemes: Sequence[Scheme | Source], started: float
) -> list[PriceResult]:
    """Every scheme is checked before any is run."""
    candidates = [_Candidate(today, each) for each in schemes]
    wanted = [(each.problem, each.design, each.models) for each in candidates if each.models]
    ran = iter(run_schemes(wanted, hydrographs=True))
    return [
        _result(each, next(ran) if each.models else today.as_it_is, name, inputs, started)
        for each, name in zip(candidates, names_of(schemes), strict=True)
    ]


def _result(
    candidate: _Candidate, scheme: Verified, name: str, inputs: Inputs, started: float
) -> PriceResult:
    problem, given, unpriced = candidate.problem, candidate.given, candidate.unpriced
    own_name = given.name if isinstance(given, Scheme) else Path(given.model.name).stem
    appraisal = appraise(problem, scheme, "price", own_name, unpriced)
    today, settings = problem.scenarios[-1].model, problem.settings
    own = changed_findings(today, scheme.models[-1], problem.audit, settings)
    warnings = [*(f.message for f in own), *cautions(problem, scheme), *candidate.warnings]
    if unpriced:
        warnings.append(
            f"{_file_of(given).name} has changes that affect its floods but are not in its cost: "
            f"{some(unpriced)}."
        )
    if misses := describe_misses(appraisal, guards=True):
        warnings.append(f"This scheme breaks a guard, so rehab would reject it: {some(misses, 3)}.")
    written = appraisal.written.document.to_bytes() if appraisal.written else b""
    return PriceResult(
        input_sha256=inputs.source.sha256,
        warnings=tuple(dict.fromkeys(warnings)),
        seconds=time.monotonic() - started,
        settings=settings,
        inputs=inputs.files,
        _kept=tuple(paths_of([given])),
        _appraisal=appraisal,
        name=name,
        changed_sha256=given.sha256
        if isinstance(given, Source)
        else hashlib.sha256(written).hexdigest(),
        unpriced=tuple(unpriced),
        model=inputs.model_name if written else None,
        _stem=own_name or _file_of(given).stem,
        _scheme_findings=tuple(own),
    )


def paths_of(schemes: Sequence[Scheme | Source]) -> list[Path]:
    """The scheme files that these were read from."""
    return [each._origin.path for each in schemes if isinstance(each, Scheme) and each._origin.path]


def _file_of(given: Scheme | Source) -> Path:
    if isinstance(given, Source):
        return given.model.folder / given.model.name
    return given._origin.path or Path("scheme")


def names_of(schemes: Sequence[Scheme | Source]) -> list[str]:
    """The plainest that tell them apart: `rehab` gives every result of one model the same name."""
    files = [_file_of(each) for each in schemes]
    plain = [
        getattr(each, "name", "") or file.name for each, file in zip(schemes, files, strict=True)
    ]
    placed = [f"{file.parent.name}/{file.name}".lstrip("/") for file in files]
    numbered = [f"{name} ({number})" for number, name in enumerate(plain, 1)]
    return [
        name
        if plain.count(name) == 1
        else there
        if placed.count(there) == 1 and "/" in there
        else last
        for name, there, last in zip(plain, placed, numbered, strict=True)
    ]
