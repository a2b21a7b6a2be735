"""Settings for the searches of `rehab`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ValidationInfo, field_validator, model_validator

from swmmopt.errors import did_you_mean
from swmmopt.settings.base import Table, setting
from swmmopt.settings.uses import by, when


def _known_measure(name: str, info: ValidationInfo) -> str:
    """Whoever reads the settings says which measures there are."""
    name, known = name.strip().lower(), (*(info.context or {}).get("measures", ()), "all")
    if info.context and name not in known:
        raise ValueError(f"it should be one of {', '.join(known)}.{did_you_mean(name, known)}")
    return name


MeasureName = Annotated[str, AfterValidator(_known_measure)]


_IN_A_STUDY = when("by rehab", lambda o: o.facts.keeps_workers)
# That is how `price` knows more barrels in a drawn scheme for a relief pipe.
_NAMES_RELIEF = when("by rehab", lambda o: {"relief", "all"}.intersection(o.table.measures or ()))
_REDUCED = by("rehab") & when(
    "with --method reduced", lambda o: o.settings.search.method == "reduced"
)


class Search(Table):
    """How `rehab` searches. With no limit, it stops when progress stalls."""

    method: Literal["guided", "ga", "reduced"] = setting(
        "guided", "Our search, the paper's genetic algorithm, or its three-stage reduction."
    )
    measures: tuple[MeasureName, ...] | None = setting(
        None,
        "What may be built: the names of the measures' tables, or all. "
        "Default: pipes, tanks and controls, but no controls in the paper's methods.",
        fail_fast=True,
        example=["pipes", "tanks", "controls"],
        min_length=1,
        use=by("rehab") | by("price") & _NAMES_RELIEF,
    )
    max_sims: int | None = setting(
        None, "The most engine runs that the search may start.", example=300, ge=1
    )
    time_limit: float | None = setting(
        None,
        "The search ends after this long. It says at its start what will come on top.",
        "s",
        example=600,
        gt=0,
    )
    seed: int = setting(
        0, "The same seed, batch and max_sims give the same design.", ge=0, lt=2**32
    )
    workers: int | None = setting(
        None,
        "Engine processes. Default: the cores available.",
        example=4,
        ge=1,
        le=512,
        use=by("rehab") | by("price", "check") & _IN_A_STUDY,
    )
    batch: int | None = setting(
        None, "Candidates per generation. Default: the workers.", example=4, ge=1, le=4096
    )
    scheduler: str | None = setting(
        None,
        "Run candidates on this Dask scheduler.",
        example="tcp://127.0.0.1:8786",
        use=by("rehab") | by("price", "check") & _IN_A_STUDY,
    )
    budget: float | None = setting(
        None, "Find the least damage for this much in works.", "money", example=150000, ge=0
    )
    front: bool = setting(False, "Also trace investment against damage, from nothing upwards.")
    front_points: int = setting(
        20,
        "The most points of the front to verify and write as models.",
        ge=3,
        le=1000,
        only=when("with --front", lambda o: o.table.front),
    )
    explain_runs: int | None = setting(
        None,
        "The most designs run to show what each group of works buys; with more groups, "
        "neighbours are joined. 0 leaves out groups and phases. "
        "Default: a quarter of the search's, from 4 to 40, but no more work with the phases "
        "than the search took.",
        example=40,
        ge=0,
    )
    phases: int = setting(
        4,
        "The most phases in the order of building.",
        ge=1,
        le=50,
        only=when("with search.explain_runs above 0", lambda o: o.table.explain_runs != 0),
    )
    shortcuts: bool = setting(
        True, "Shorten trial runs. Reported figures always come from full runs."
    )
    cuts: Literal["auto", "always", "never"] = setting(
        "auto",
        "The shortcut of routing only the hours and pipes that matter, in longer steps. "
        "With auto, on models that take over about five seconds a run.",
        released="never",
        only=when("with search.shortcuts = true", lambda o: o.table.shortcuts),
    )

    @field_validator("measures", mode="before")
    @classmethod
    def _from_commas(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [word.strip().lower() for word in value.split(",") if word.strip()]
        return value

    @model_validator(mode="after")
    def _guided_only(self) -> Self:
        if self.front and self.method != "guided":
            raise ValueError(f'front needs the method "guided", not "{self.method}"')
        return self


class Genetic(Table):
    """The methods `ga` and `reduced` (Ngamalieu-Nengoue 2019). Unset ones scale to max_sims."""

    population: int | None = setting(
        None, "Designs in each generation. The paper's is 100.", example=100, ge=4, le=100_000
    )
    stall: int = setting(1000, "Stop after this many generations without a gain.", ge=1)
    crossover: float = setting(
        0.9, "The chance that a child is a cross of two parents.", ge=0, le=1
    )
    mutation: float | None = setting(
        None, "The chance that a gene mutates. Default: 1.5 per design.", example=0.02, gt=0, le=1
    )
    repeats: int | None = setting(
        None,
        "Searches in each selection stage. The paper's is 100.",
        example=100,
        ge=1,
        use=_REDUCED,
    )
    repeat_stall: int = setting(
        100, "The stall limit of those searches.", "generations", ge=1, use=_REDUCED
    )
    tank_share: float = setting(
        10.0, "The best share of searches whose tanks are kept.", "%", gt=0, le=100, use=_REDUCED
    )
    pipe_share: float = setting(
        5.0, "The best share of searches whose pipes are kept.", "%", gt=0, le=100, use=_REDUCED
    )
