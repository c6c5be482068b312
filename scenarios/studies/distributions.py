"""The distributions that a study draws from. Each turns a probability into the value at that quantile."""

import math
from bisect import bisect_right
from itertools import accumulate
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from calim.scenarios.input.quantities import Id, Number, Positive, Spec

EDGE = 2.0**-53  # No probability that is drawn lies nearer to 0 or to 1.
IN_ITS_UNIT = (
    "min",
    "max",
    "mean",
    "sd",
    "median",
    "scale",
)  # The parameters that are durations, for a time.


class _Distribution(Spec):
    tie: Id | None = None  # Draws with the same tie fall at the same quantile.


class _Continuous(_Distribution):
    """`min` and `max` cut the distribution off, and what is left is scaled up."""

    min: float | None = None
    max: float | None = None

    def _cdf(self, value: float) -> float:
        raise NotImplementedError

    def _quantile(self, p: float) -> float:
        raise NotImplementedError

    def _kept(self) -> tuple[float, float]:
        return (
            0.0 if self.min is None else self._cdf(self.min),
            1.0 if self.max is None else self._cdf(self.max),
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min, {self.min:g}, must be below max, {self.max:g}")
        try:
            low, high = self._kept()
            if high - low < 1e-6:
                raise ValueError("`min` and `max` leave next to nothing of this distribution")
            if all(map(math.isfinite, self.extremes())):
                return self
        except OverflowError:
            pass
        raise ValueError("this distribution is too wide to draw from")

    def value(self, p: float) -> float:
        low, high = self._kept()
        value = self._quantile(min(max(low + p * (high - low), EDGE), 1 - EDGE))
        value = float(f"{value:.9g}")  # So that a run's scenario is fit to read.
        value = value if self.min is None else max(value, self.min)
        return value if self.max is None else min(value, self.max)

    def extremes(self) -> tuple[float, ...]:
        return self.value(EDGE), self.value(1 - EDGE)


class Uniform(_Continuous):
    draw: Literal["uniform"]
    min: float = Field()
    max: float = Field()

    def _cdf(self, value: float) -> float:
        return (value - self.min) / (self.max - self.min)

    def _quantile(self, p: float) -> float:
        return self.min + p * (self.max - self.min)


class Normal(_Continuous):
    draw: Literal["normal"]
    mean: float
    sd: Positive

    def _cdf(self, value: float) -> float:
        return NormalDist(self.mean, self.sd).cdf(value)

    def _quantile(self, p: float) -> float:
        return NormalDist(self.mean, self.sd).inv_cdf(p)


class Lognormal(_Continuous):
    draw: Literal["lognormal"]
    median: Positive
    sigma: Positive

    def _cdf(self, value: float) -> float:
        return NormalDist().cdf(math.log(value / self.median) / self.sigma) if value > 0 else 0.0

    def _quantile(self, p: float) -> float:
        return self.median * math.exp(self.sigma * NormalDist().inv_cdf(p))


class Exponential(_Continuous):
    draw: Literal["exponential"]
    mean: Positive

    def _cdf(self, value: float) -> float:
        return -math.expm1(-max(value, 0.0) / self.mean)

    def _quantile(self, p: float) -> float:
        return -self.mean * math.log1p(-p)


class Weibull(_Continuous):
    draw: Literal["weibull"]
    shape: Positive
    scale: Positive

    def _cdf(self, value: float) -> float:
        return -math.expm1(-math.pow(max(value, 0.0) / self.scale, self.shape))

    def _quantile(self, p: float) -> float:
        return self.scale * math.pow(-math.log1p(-p), 1 / self.shape)


class Choice(_Distribution):
    """One of some numbers, durations or ids."""

    draw: Literal["choice"]
    values: Annotated[tuple[Any, ...], Field(min_length=1)]
    weights: tuple[Annotated[Number, Field(gt=0, le=1e12)], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.values):
            raise ValueError(f"there are {len(self.values)} values, but {len(self.weights)} weights")
        if not all(isinstance(value, str | int | float) for value in self.values):
            raise ValueError("each of the values must be a number, a duration or an id")
        return self

    def value(self, p: float) -> Any:
        reached = list(accumulate(self.weights or [1.0] * len(self.values)))
        return self.values[bisect_right(reached, p * reached[-1], hi=len(reached) - 1)]

    def extremes(self) -> tuple[Any, ...]:
        return self.values


Distribution = Annotated[
    Uniform | Normal | Lognormal | Exponential | Weibull | Choice, Field(discriminator="draw")
]
