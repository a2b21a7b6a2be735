"""The one key of [tanks] that both the measure and a requirement read."""

from typing import ClassVar

from swmmopt.settings.base import Table, setting
from swmmopt.settings.uses import works


class TankFreeboard(Table):
    table: ClassVar[str] = "tanks"

    freeboard: float = setting(
        0.0,
        "The least room between a new or enlarged tank's peak level and its rim, in every storm.",
        "m",
        ge=0,
        le=100,
        use=works("tanks"),
    )
