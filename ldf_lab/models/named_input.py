"""Line up labelled input by name: pandas frames and series, and dicts. pandas is not imported."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ldf_lab.numerics import validation

Names = tuple[str, ...]


def axes_of(values: Any) -> list[Any]:
    """The labels along each axis, or nothing for plain arrays."""
    if isinstance(values, Mapping) and not hasattr(values, "shape"):
        return [list(values)]
    if not (hasattr(values, "axes") and hasattr(values, "iloc")):
        return []
    return [_drop_constant_levels(axis) for axis in values.axes]


def _drop_constant_levels(axis: Any) -> Any:
    """``groupby().count().unstack()`` pairs each state with the name of the counted column."""
    while axis.nlevels > 1 and axis.get_level_values(0).nunique() == 1:
        axis = axis.droplevel(0)
    return axis


def names_in(values: Any) -> Names | None:
    """The states that ``values`` names: a frame's columns before its rows."""
    axes = axes_of(values)
    if len(axes) == 2 and len(axes[0]) != len(axes[1]):
        axes = [max(axes, key=len)]
    named = [axis for axis in axes if not _is_unnamed(axis)]
    # Without names, a list that goes with a shuffled frame is in the order of its columns.
    if not named and len(axes) == 2 and _keys(axes[1]) != _keys(range(len(axes[1]))):
        named = axes
    return tuple(map(str, named[-1])) if named else None


def is_shuffled(values: Any) -> bool:
    """Whether a frame lists the same states in one order down and in another across."""
    axes = axes_of(values)
    return len(axes) == 2 and are_same(*axes) and _keys(axes[0]) != _keys(axes[1])


def are_same(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return sorted(_keys(first)) == sorted(_keys(second))


def in_order(what: str, values: Any, *namings: Names) -> Any:
    """``values`` without labels, each axis in the order of the first of ``namings`` that fits."""
    axes = axes_of(values)
    if not axes:
        return values
    if isinstance(values, Mapping):
        if any(isinstance(value, Mapping) for value in values.values()):
            raise TypeError(
                f"{what} is a dict of dicts, whose outer keys could be rows or columns; "
                "pass pandas.DataFrame(...) of it, which makes them the columns"
            )
        array = np.array(list(values.values()))
    else:
        try:
            array = values.to_numpy(dtype=float, na_value=np.nan)
        except TypeError, ValueError:
            raise TypeError(
                f"{what} must hold real numbers only; if a column holds the states' names, make "
                "it the index with set_index"
            ) from None
    if array.ndim == 2 and 1 in array.shape and array.size > 1:  # a series in a frame
        axes = [max(axes, key=len)]
        array = array.ravel()
    orders = [_places(what, axis, namings) for axis in axes]
    is_square = len(axes) == 2 and len(axes[0]) == len(axes[1])
    if is_square and orders[0] != orders[1] and not set(_fold(axes[0])) & set(_fold(axes[1])):
        raise ValueError(
            f"the rows of {what} ({_some(_keys(axes[0]))}) and its columns "
            f"({_some(_keys(axes[1]))}) have different names, so they cannot both be put in the "
            "states' order; give them the same names, as frame.set_axis(frame.index, axis=1) does "
            "if they are in the same order"
        )
    for dimension, order in enumerate(orders):
        array = array.take(order, dimension)
    return array


def _places(what: str, axis: Any, namings: Sequence[Names]) -> list[int]:
    """Where each state lies along a labelled axis: by name if possible, or else by position."""
    keys = _keys(axis)
    place = {key: index for index, key in enumerate(keys)}
    if len(place) < len(keys):
        twice = next(key for index, key in enumerate(keys) if place[key] != index)
        raise ValueError(f"{what} names the state {twice!r} twice; give each its own name")
    for names in namings:
        if are_same(axis, names):
            return [place[key] for key in _keys(names)]
    if _is_unnamed(axis):
        return [place[str(number)] for number in range(len(keys))]
    known = _keys(namings[0])
    folded = {key.casefold(): index for key, index in place.items()}
    if len(folded) == len(keys) and sorted(folded) == sorted(key.casefold() for key in known):
        return [folded[key.casefold()] for key in known]
    if place.keys() & set(known):
        raise ValueError(
            f"{what} does not name the same states throughout: {_some(set(known) - set(keys))} "
            f"missing, {_some(set(keys) - set(known))} extra; reindex it to {_some(known)} "
            "with fill_value=0, or drop a state that is never left"
        )
    validation.warn_caller(
        f"the names in {what} ({_some(keys)}) are not the states' ({_some(known)}), so they "
        "are matched by position; use the same names to match them by name"
    )
    return list(range(len(keys)))


def _is_unnamed(axis: Any) -> bool:
    """Whether the labels are just 0 … n−1, the states' own numbers."""
    return are_same(axis, range(len(axis)))


def _keys(axis: Sequence[Any]) -> list[str]:
    """The labels in a form that can be compared: a CSV file gives one state as 1, 1.0 or " 1"."""
    return [str(name).strip().removesuffix(".0") for name in axis]


def _fold(axis: Sequence[Any]) -> list[str]:
    return [key.casefold() for key in _keys(axis)]


def _some(names: Any) -> str:
    listed = sorted(names) if isinstance(names, set) else names
    shown = ", ".join(map(repr, listed[:4])) or "none"
    return f"{shown}, …" if len(listed) > 4 else shown
