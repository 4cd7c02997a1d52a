"""xarray's DataArrays: matched by the names of their dimensions, and labelled again."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .aliases import Data
from .containers import is_dask, is_data_array
from .groups import as_numbers


class Labels(NamedTuple):
    """The dimensions and coordinates that are left when the series' own is taken
    away."""

    dims: list[Hashable]
    coords: dict[Hashable, Data]

    def with_quantiles(self, quantiles: list[float]) -> "Labels":
        if "quantile" in self.dims:
            raise ValueError("The data have a dimension called 'quantile'. Rename it.")
        return Labels(["quantile", *self.dims], self.coords | {"quantile": quantiles})

    def attach(self, values: Data, name: str) -> Data:
        """Wrap an array of results as a DataArray with these labels."""
        import xarray

        return xarray.DataArray(values, self.coords, self.dims, name)


def check_same_order(given: dict[str, Data], axis: int) -> None:
    """Refuse DataArrays that would be paired by position against their names."""
    ndim = max(len(getattr(data, "shape", ())) for data in given.values())
    arrays = {name: data for name, data in given.items() if is_data_array(data)}
    places: dict[Hashable, int] = {}
    for array in arrays.values():
        for k, dim in enumerate(array.dims):
            place = axis % ndim if array.ndim == 1 else k + ndim - array.ndim
            if places.setdefault(dim, place) != place:
                dims = ", ".join(f"{name} {a.dims}" for name, a in arrays.items())
                raise ValueError(
                    f"The dimensions do not line up: {dims}, with the series along "
                    f"axis {axis}. Transpose the data, or name the series' dimension "
                    "with dim= in fit_lines and trend_test."
                )


def _values(array: Data, dims: list[Hashable], name: str) -> Data:
    """The data with these dimensions in this order, of length 1 where they are
    lacking."""
    values = array.data if is_dask(array.data) else as_numbers(array, name)
    values = values.transpose([array.dims.index(d) for d in dims if d in array.dims])
    return values[tuple(slice(None) if d in array.dims else np.newaxis for d in dims)]


def by_name(given: dict[str, Data], dim: Hashable) -> tuple[dict[str, Data], Labels]:
    """Line up DataArrays by the names of their dimensions. Return arrays that
    broadcast, with `dim` last, and the labels of the other dimensions. Inputs that are
    no DataArrays must run along `dim`."""
    names = sorted(filter(lambda n: is_data_array(given[n]), given), key="y".__ne__)
    all_dims = list(dict.fromkeys(d for name in names for d in given[name].dims))
    if dim not in all_dims:
        raise ValueError(
            f"dim={dim!r} is not among the dimensions of the DataArrays, {all_dims}. "
            "For other arrays, use axis."
        )
    for name in given.keys() - names:
        if np.ndim(given[name]) > 1:
            raise ValueError(f"With dim, {name} must be a DataArray, or else 1-D.")
    import xarray

    try:
        arrays = xarray.align(*(given[n] for n in names), join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"{' and '.join(names)} differ in their sizes or coordinates. Match them "
            f"first with xarray.align. ({error})"
        ) from None
    others = [d for d in all_dims if d != dim]
    coords = {
        key: coord
        for array in reversed(arrays)
        for key, coord in array.coords.items()
        if dim not in coord.dims
    }
    values = {name: _values(given[name], [*others, dim], name) for name in names}
    return given | values, Labels(others, coords)
