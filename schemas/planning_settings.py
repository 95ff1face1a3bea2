"""The `[planning]` and `[limits]` sections."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated

import pandas as pd
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from .settings import Settings
from .table import ALL


class Costs(Settings):
    """What one replacement costs, in any one currency."""

    preventive: PositiveFloat | None = Field(default=None, description="A planned replacement.")
    preventive_per_size: PositiveFloat | None = Field(
        default=None,
        description="In place of `preventive`: renewing an asset whole, for each unit of its size.",
    )
    failure: PositiveFloat = Field(description="A replacement after failure, with its consequences.")

    @model_validator(mode="after")
    def _has_one_price(self) -> "Costs":
        if (self.preventive is None) == (self.preventive_per_size is None):
            raise ValueError("give either preventive or preventive_per_size")
        return self

    def planned(self, size: float = 1) -> float:
        """The price of one planned replacement, of an asset of this size."""
        return self.preventive or size * (self.preventive_per_size or 0)


class Order(Settings):
    """Parts that are already ordered."""

    mode: str = Field(description="The part.")
    quantity: PositiveInt = Field(description="How many.")
    due: date = Field(description="When they arrive.")


class Pin(Settings):
    """A job that is already booked."""

    unit: str = Field(coerce_numbers_to_str=True, description="The unit.")
    mode: str = Field(default=ALL, description="The part; `all` for the whole unit.")
    period: PositiveInt = Field(description="The period, from 1.")


class Limit(Settings):
    """A feature's limit values, above or below where it starts."""

    limit: float = Field(description="The unit has failed at this value.")
    allowable: float | None = Field(default=None, description="The unit needs service at this value.")
    renewed_by: list[str] | None = Field(
        default=None,
        description="The log's modes whose replacement makes the feature new: `all` for events without a "
        "mode, `[]` for none. By default, the one mode that the feature's name holds.",
    )

    @field_validator("renewed_by", mode="before")
    @classmethod
    def _as_list(cls, modes: object) -> object:
        return [modes] if isinstance(modes, str) else modes

    @model_validator(mode="after")
    def _service_comes_first(self) -> "Limit":
        if self.allowable == self.limit:
            raise ValueError("allowable equals limit; set it short of the limit, or leave it out")
        return self


class Repair(Settings):
    """One level of work on the whole unit. It includes the work of every lighter level."""

    name: str = Field(min_length=1, description="What the plan calls it, such as 'routine repair'.")
    every: PositiveFloat = Field(description="The longest a unit may run without it, in time_unit.")
    cost: NonNegativeFloat | None = Field(default=None, description="Its cost, lighter levels included.")


_Factor = Annotated[float, Field(gt=0, le=100)]


class PlanningSettings(Settings):
    """How far ahead to plan, and at what costs and risks."""

    horizon: PositiveFloat | None = Field(
        default=None, description="How far ahead of each unit's present age to look, in time_unit."
    )
    periods: int = Field(default=12, ge=1, le=1000, description="How many equal periods the horizon has.")
    prediction_level: float = Field(
        default=0.9,
        ge=0.5,
        lt=1,
        description="The coverage of the forecast's and remaining life's intervals.",
    )
    service_level: float = Field(default=0.95, gt=0, lt=1, description="The chance that the spares suffice.")
    renewals: bool = Field(default=True, description="Failed parts are replaced, and can fail again.")
    risk: float = Field(
        default=0.05, gt=0, lt=0.5, description="The accepted chance of passing a limit between inspections."
    )
    gamma: float = Field(
        default=90, gt=0, lt=100, description="The percentage of parts that must outlast their resource."
    )
    costs: dict[str, Costs] = Field(default={}, description="Costs by mode; `all` stands for any other mode.")
    resources: dict[str, PositiveFloat] = Field(
        default={}, description="The maker's service life by mode, where the data gives none."
    )
    usage_factor: _Factor = Field(
        default=1, description="How many times as fast as so far resources will run down; above 1 is harder."
    )
    usage_by_segment: dict[str, _Factor] = Field(
        default={}, description="Factors by segment, which multiply usage_factor."
    )
    usage_by_unit: dict[str, _Factor] = Field(
        default={}, description="Factors by unit, which multiply the other two."
    )
    restoration: dict[str, Annotated[float, Field(gt=0, le=1)]] = Field(
        default={},
        description="By mode or repair level: the share of its previous resource that an overhaul restores.",
    )
    min_restoration: float = Field(
        default=0.5,
        ge=0.05,
        le=1,
        description="An overhaul that would give less of the full resource gives way to a replacement.",
    )
    repairs: list[Repair] = Field(
        default=[], max_length=10, description="Nested levels of work on the whole unit, lightest first."
    )
    stop_intervals: list[PositiveFloat] = Field(
        default=[],
        max_length=20,
        description="Intervals between stops to compare with the plan's own, horizon / periods.",
    )
    stop_cost: NonNegativeFloat = Field(
        default=0, description="The cost of stopping one unit for planned work, however much is done."
    )

    capacity: NonNegativeInt | None = Field(default=None, description="The most planned jobs in a period.")
    budget: NonNegativeFloat | None = Field(
        default=None, description="The most that planned work may cost in a period, with its stops."
    )
    pinned: list[Pin] = Field(default=[], description="Jobs that are already booked.")
    excluded: list[Annotated[str, Field(coerce_numbers_to_str=True)]] = Field(
        default=[], description="Units that get no planned work."
    )
    stock: dict[str, NonNegativeInt] = Field(default={}, description="The spares in stock, by mode.")
    on_order: list[Order] = Field(default=[], description="Spares that are already ordered.")
    lead_time: dict[str, NonNegativeFloat] = Field(
        default={}, description="By mode, the days from an order to its delivery; `all` stands for any other."
    )
    discount_rate: float = Field(
        default=0, ge=0, lt=1, description="The rate at which money is discounted, a year."
    )

    @field_validator("repairs")
    @classmethod
    def _levels_nest(cls, repairs: list[Repair]) -> list[Repair]:
        for light, heavy in pairwise(repairs):
            if heavy.every <= light.every:
                raise ValueError(
                    f'"{heavy.name}" comes no less often than "{light.name}"; list the lightest level first'
                )
        if len({repair.name for repair in repairs}) < len(repairs):
            raise ValueError("two levels have the same name; give each its own")
        return repairs

    @model_validator(mode="after")
    def _pins_can_be_kept(self) -> "PlanningSettings":
        excluded = set(self.excluded)
        for pin, times in Counter((pin.unit, pin.mode, pin.period) for pin in self.pinned).items():
            unit, _, period = pin
            if unit in excluded:
                raise ValueError(f'"{unit}" is both in pinned and in excluded; take it out of one')
            if period > self.periods:
                raise ValueError(
                    f'pinned has "{unit}" in period {period}, and the last is {self.periods}; '
                    "give an earlier period, or raise periods and horizon"
                )
            if times > 1:
                raise ValueError(f'pinned has the same job on "{unit}" twice in period {period}; remove one')
        for period, jobs in Counter(pin.period for pin in self.pinned).items():
            if self.capacity is not None and jobs > self.capacity:
                raise ValueError(
                    f"pinned has more jobs in period {period} ({jobs}) than the capacity of {self.capacity}; "
                    "move a job, or raise capacity"
                )
        return self

    @model_validator(mode="after")
    def _a_budget_has_prices(self) -> "PlanningSettings":
        priced = self.costs or self.stop_cost or any(repair.cost is not None for repair in self.repairs)
        if self.budget is not None and not priced:
            raise ValueError(
                "budget needs costs, such as costs.all = { preventive = 350, failure = 1800 }; "
                "to limit the number of jobs, set capacity"
            )
        return self

    def stocked_parts(self, modes: Iterable[str], *, replaced_whole: bool) -> set[str]:
        """A log's named modes or a life table's whole unit, and the maker's parts."""
        return {*self.resources, *([ALL] if replaced_whole else set(modes) - {ALL})}

    def unknown_names(
        self, tables: Sequence[pd.DataFrame], parts: Iterable[str] = ()
    ) -> Iterator[tuple[str, str, list[str], list[str]]]:
        """Each key with names that these tables lack: the key, its column, those names, and the known ones.

        `parts` are further modes to accept.
        """
        for key, column, others in (
            ("usage_by_segment", "segment", []),
            ("usage_by_unit", "unit", []),
            ("restoration", "mode", [ALL, *parts, *(repair.name for repair in self.repairs)]),
        ):
            if names := getattr(self, key):
                columns = (rows[column].dropna().unique() for rows in tables if column in rows)
                known = set(others).union(*columns)
                if unknown := [name for name in names if name not in known]:
                    yield f"planning.{key}", column, unknown, sorted(known)
