"""What `rehab` returns, and the files that it writes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from swmmopt.commands.appraised import AppraisedResult, model_files, model_path, plain, tables_read
from swmmopt.measures.available import Builder
from swmmopt.methods.rehab.appraisal.groups import Phase
from swmmopt.methods.rehab.appraisal.records import FrontPoint, Start, StressCase, WorkGroup
from swmmopt.methods.rehab.appraisal.remaining import Remaining
from swmmopt.methods.rehab.appraisal.result import Appraisal, SearchRecord
from swmmopt.methods.rehab.appraisal.stress import StressTest
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.search.genetic.reduced import Stage
from swmmopt.methods.rehab.solve import Solution
from swmmopt.report.rehab_tables import front_csv

_OWN_KEYS = (
    "model",
    "shortcuts",
    "history",
    "stopped_by",
    "stages",
    "groups",
    "phases",
    "front",
    "remaining",
    "stress",
    "starts",
)


@dataclass(frozen=True, kw_only=True)
class RehabResult(AppraisedResult):
    """The scheme found. Every figure but `history` is from a full run of a written model.

    It has the attributes of `CheckResult`, and these.

    Attributes:
        model: The name of the rehabilitated model, within the output folder.
        model_name: The same.
        history: The runs made and the objective, at each gain.
        stopped_by: "stalled", "max_sims", "time_limit", "interrupted" or "nothing_to_do".
        shortcuts: Those used in trial runs.
        remaining: Each flood that is left, with its reason and a remedy, the worst first.
        groups: The works that stand or fall together, and what they buy.
        phases: The order of building.
        front: With `front`, the verified schemes from nothing to this one.
        stages: Those of a genetic search.
        stress: How it fares in a heavier and in a longer storm.
        starts: What has changed since each scheme that the search started from.
    """

    command = "rehab"

    model_name: str

    @property
    def _tables(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*tables_read(self.settings), "search", "genetic")

    @property
    def model(self) -> str:
        return self.model_name

    @property
    def shortcuts(self) -> tuple[str, ...]:
        return self._appraisal.search.shortcuts

    @property
    def history(self) -> tuple[tuple[int, float], ...]:
        return self._appraisal.search.history

    @property
    def stopped_by(self) -> str:
        return self._appraisal.search.stopped_by

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self._appraisal.search.stages

    @property
    def groups(self) -> tuple[WorkGroup, ...]:
        return self._appraisal.search.groups

    @property
    def phases(self) -> tuple[Phase, ...]:
        return self._appraisal.search.phases

    @property
    def front(self) -> tuple[FrontPoint, ...]:
        return self._appraisal.search.front

    @property
    def remaining(self) -> tuple[Remaining, ...]:
        return self._appraisal.search.remaining

    @property
    def stress(self) -> tuple[StressCase, ...]:
        return self._appraisal.search.stress

    @property
    def starts(self) -> tuple[Start, ...]:
        return self._appraisal.search.starts

    def _figures(self) -> dict[str, Any]:
        return super()._figures() | {name: plain(getattr(self, name)) for name in _OWN_KEYS}

    def _files(self) -> dict[str, bytes]:
        search, files = self._appraisal.search, self._scheme_files(self.model) | super()._files()
        for case, model in zip(self.stress, search.stress_models, strict=True):
            name = re.sub(r"[^A-Za-z0-9]+", "_", case.name.replace("%", " percent"))
            files |= model_files(model_path("stress", name, model), model)
        for point, model in zip(self.front, search.front_models, strict=True):
            files |= model_files(point.model, model)
        return files | ({"front.csv": front_csv(self._appraisal)} if self.front else {})


def search_record(
    problem: Problem,
    solution: Solution,
    stress: StressTest,
    appraisal: Appraisal,
    starts: Sequence[Start],
) -> SearchRecord:
    """`appraisal` is that of the solution's scheme."""
    works, (before, after) = appraisal.works, appraisal.data_error_damage
    *gains, (found_at, last) = solution.history
    front, builder = (
        [point.outcome for point in solution.front],
        Builder(problem.model, problem.measures),
    )
    return SearchRecord(
        simulations=solution.simulations,
        stopped_by=solution.stopped_by,
        history=(*((n, objective + before) for n, objective in gains), (found_at, last + after)),
        shortcuts=tuple(solution.shortcuts),
        stages=tuple(solution.stages),
        remaining=solution.remaining,
        groups=tuple(
            WorkGroup(
                group.number,
                tuple((works[site].kind, works[site].id) for site in group.sites),
                group.cost,
                group.damage_without,
                group.protects,
                group.needed_for_rules,
            )
            for group in solution.groups
        ),
        group_of={site: group.number for group in solution.groups for site in group.sites},
        phases=tuple(solution.phases),
        front=tuple(
            FrontPoint(
                number,
                outcome.investment,
                outcome.whole_damage,
                problem.whole_objective(outcome),
                len(outcome.design),
                not outcome.service,
                model_path("front", f"point_{number:02}", problem.model),
                outcome.spill if problem.overflows else None,
            )
            for number, outcome in enumerate(front)
        ),
        front_models=tuple(builder.built(outcome.design) for outcome in front),
        stress=tuple(stress.cases),
        stress_models=tuple(stress.models),
        starts=tuple(starts),
    )
