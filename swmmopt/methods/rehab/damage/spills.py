"""What the named overflows spill, at a price for each m³."""

from swmmopt.engine.job import Floats, Run
from swmmopt.methods.rehab.damage.base import DamageModel, Losses
from swmmopt.requirements.base import Today
from swmmopt.requirements.overflows import Overflows


class Spills(DamageModel):
    """Its receptors are the overflows. At a price of 1, its losses are their m³."""

    def __init__(self, overflows: Overflows, price: float) -> None:
        self._overflows, self._price = overflows, price

    def losses(self, today: Today, run: Run) -> Losses:
        account = self._overflows.account(today, run)
        return Losses(self._price * account.volume, account.shares)

    def of_volume(self, volumes: Floats, node: int) -> Floats:
        return self._price * volumes
