"""Groups of draws as ArviZ data, for either major version of ArviZ."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

from dwjax._arrays import Array
from dwjax._public import load

DrawGroups = dict[str, dict[str, Array]]
_DIVISION_SLASH = "\u2215"  # netCDF reads "/" as a path.


def is_older_arviz() -> bool:
    return load("arviz").__version__.startswith("0.")


def to_arviz(groups: DrawGroups, dims: dict[str, list[str]], coords: dict[str, Any]) -> Any:
    arviz = load("arviz")  # It takes seconds, and 0.23 warns of its next version.
    older, taken = is_older_arviz(), {"chain", "draw", *coords}
    names = {name for variables in groups.values() for name in variables}

    def usable(name: str) -> str:
        if name in taken:
            while name in taken | names:
                name += "_"
        return name if older else name.replace("/", _DIVISION_SLASH)

    datasets = {}
    with warnings.catch_warnings(action="ignore"):
        for group, variables in groups.items():
            constant = group.endswith("_data")
            renamed = {usable(name): values for name, values in variables.items()}
            # A coefficient may be called "x" too, so only a variable with a further axis takes its name's dims.
            own = {usable(name): dims[name] for name in variables if variables[name].ndim > (0 if constant else 2)}
            leading: dict[str, Any] = {"default_dims" if older else "sample_dims": []} if constant else {}
            datasets[group] = arviz.dict_to_dataset(renamed, dims=own, coords=coords, **leading)
            if group.endswith("_predictive") and "censored" in variables:  # ArviZ would plot a variable.
                datasets[group] = datasets[group].set_coords("censored")
    if not older:
        return load("xarray").DataTree.from_dict(datasets)
    return (_with_slashes() if any("/" in name for name in names) else arviz.InferenceData)(**datasets)


@cache
def _with_slashes() -> type:
    """ArviZ 0 keeps such names in memory, so they change only as they are saved."""
    plain: Any = load("arviz").InferenceData

    class InferenceData(plain):
        def to_netcdf(self, *args: Any, **kwargs: Any) -> str:
            groups = {
                group: data.rename({name: name.replace("/", _DIVISION_SLASH) for name in data.variables if "/" in name})
                for group, data in self.items()
            }
            return plain(**groups).to_netcdf(*args, **kwargs)

        def __reduce__(self) -> tuple[Any, ...]:
            return plain, (), vars(self)

    return InferenceData
