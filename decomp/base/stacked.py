"""Run code that was written for one scenario on many at once, as JAX's `vmap` does.

A `Stacked` array behaves as one scenario's array, and holds them all. Arithmetic, indexing and a
few functions act on every scenario. Anything else, such as an `if`, needs the scenarios to agree.
Where they do not, `vectorised` splits them into groups that do, and runs each group again.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import is_dataclass
from functools import partialmethod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

FEWEST = 4  # scenarios, below which they are quicker one after another


class Disagree(Exception):
    """The scenarios need different code. Those of one label agree."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        self.labels = labels


class Stacked(NDArrayOperatorsMixin):
    __slots__ = ("values",)

    def __init__(self, values: Any) -> None:
        self.values = values  # with one more axis, the last, for the scenarios

    @classmethod
    def of(cls, arrays: Sequence[Any]) -> Any:
        """It stands in for whatever type they have."""
        return cls(np.ascontiguousarray(np.moveaxis(np.array(arrays), 0, -1)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[:-1])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Stacked":
        return Stacked(self.values[self._index(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.values[self._index(index)] = spread(value)

    def _index(self, index: Any) -> tuple[Any, ...]:
        return (*_agreed(index if isinstance(index, tuple) else (index,)), slice(None))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        out = options.pop("out", (None,))[0]
        if method != "__call__" or options or ufunc.signature or type(out) is np.ndarray:
            raise Disagree(range(self.values.shape[-1]))
        return Stacked(ufunc(*map(spread, operands), out=getattr(out, "values", None)))

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        count = self.values.shape[-1]
        if function is np.where and len(arguments) == 3:
            return Stacked(np.where(*map(spread, arguments)))
        if function in (np.concatenate, np.stack) and options.get("axis", 0) >= 0:
            parts = [np.broadcast_to(x, (*x.shape[:-1], count)) for x in map(spread, arguments[0])]
            return Stacked(function(parts, *arguments[1:], **options))
        if function is np.bincount and not isinstance(arguments[0], Stacked):
            labels, weights, size = arguments
            at = (count * labels[:, None] + np.arange(count)).ravel()
            return Stacked(np.bincount(at, weights.values.ravel(), size * count).reshape(-1, count))
        return function(*_agreed(arguments), **_agreed(options))

    def _reduced(self, name: str, axis: int | None = None) -> "Stacked":
        axes = tuple(range(len(self.shape))) if axis is None else axis - (axis < 0)
        return Stacked(getattr(self.values, name)(axis=axes))

    sum, max = partialmethod(_reduced, "sum"), partialmethod(_reduced, "max")
    min, any = partialmethod(_reduced, "min"), partialmethod(_reduced, "any")

    def copy(self) -> "Stacked":
        return Stacked(self.values.copy())

    def astype(self, dtype: Any, copy: bool = True) -> "Stacked":
        return Stacked(self.values.astype(dtype, copy=copy))

    # For all that follows, the scenarios must agree.

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if not (self.values == self.values[..., :1]).all():
            raise Disagree([each.tobytes() for each in np.moveaxis(self.values, -1, 0)])
        return np.array(self.values[..., 0], dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __bool__(self) -> bool:
        return bool(np.asarray(self))

    def __float__(self) -> float:
        return float(np.asarray(self))

    def __index__(self) -> int:
        return int(np.asarray(self).__index__())

    def __hash__(self) -> int:
        return hash(np.asarray(self).item())


def spread(value: Any) -> Any:
    """With a last axis for the scenarios, which has one entry if they all have this value."""
    return value.values if type(value) is Stacked else np.asarray(value)[..., None]


def vectorised(
    together: Callable[[list[int]], list[Any]], alone: Callable[[int], Any], labels: Sequence[Any]
) -> list[Any]:
    """What each of several scenarios gives. Only those of one label are run `together`."""
    found: dict[int, Any] = {}
    groups = list(_grouped(range(len(labels)), labels))
    for group in groups:
        try:
            results = together(group) if len(group) >= FEWEST else map(alone, group)
            found.update(zip(group, results, strict=True))
        except Disagree as split:
            parts = list(_grouped(group, split.labels))
            groups += parts if len(parts) > 1 else [[k] for k in group]  # NaN agrees with nothing
    return [found[k] for k in range(len(labels))]


def unstacked(value: Any, count: int) -> list[Any]:
    """Each scenario's own copy of an array, or of a dataclass or dictionary that holds some."""
    if isinstance(value, Stacked):
        return list(np.moveaxis(value.values, -1, 0).copy())
    if is_dataclass(value):
        kind: Any = type(value)
        return [kind(**each) for each in unstacked(vars(value), count)]
    if isinstance(value, dict) and value:
        columns = [unstacked(each, count) for each in value.values()]
        return [dict(zip(value, own, strict=True)) for own in zip(*columns, strict=True)]
    return [value] * count


def _grouped(members: Iterable[int], labels: Iterable[Hashable]) -> Iterator[list[int]]:
    groups = defaultdict(list)
    for member, label in zip(members, labels, strict=True):
        groups[label].append(member)
    yield from groups.values()


def _agreed(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_agreed, value))
    if isinstance(value, dict):
        return {key: _agreed(each) for key, each in value.items()}
    return np.asarray(value) if isinstance(value, Stacked) else value
