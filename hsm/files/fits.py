"""Fit files: netCDF that ArviZ opens as it is.

ArviZ's groups hold the draws, and `constant_data` the fleet that was fitted. The root attribute `hsm_format` is the
format's version, and `hsm` is JSON that describes the model and the inference. Nothing in a file is ever run.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.core.version import __version__
from hsm.files.atomic import replacing
from hsm.inference.posterior import Posterior

FORMAT = 1
_SLASH = "%2F"  # netCDF names cannot hold the slash that NumPyro's scopes put in a site's name


class Saved(NamedTuple):
    model: Mapping[str, Any]
    threshold: float | None
    fleet: Fleet
    posterior: Posterior


def write_fit(path: str | Path, saved: Saved) -> None:
    fleet, posterior = saved.fleet, saved.posterior
    account = {
        "model": saved.model,
        "threshold": saved.threshold,
        "fleet": {"sensors": fleet.sensors, "inputs": [*fleet.inputs], "read_options": fleet.read_options},
        "posterior": {
            field.name: getattr(posterior, field.name) for field in fields(posterior) if field.name != "groups"
        },
    }
    groups = {name: _renamed(group, "/", _SLASH) for name, group in groups_of(fleet, posterior).items()}
    attributes = {"hsm_format": FORMAT, "hsm_version": __version__, "hsm": json.dumps(account)}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


def read_fit(path: str | Path) -> Saved:
    if not Path(path).is_file():
        raise DataError(f"{path}: no such file")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            attributes = dict(tree.attrs)
            groups = {name: _renamed(node.to_dataset().load(), _SLASH, "/") for name, node in tree.children.items()}
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise DataError(f"{path}: not a fit file, or one that was cut short; make one with `hsm fit`") from error
    if "hsm_format" not in attributes:
        raise DataError(f"{path}: a netCDF file, but not one that `hsm fit` wrote")
    if str(attributes["hsm_format"]) != str(FORMAT):
        raise DataError(f"{path}: has format {attributes['hsm_format']}, and this hsm reads {FORMAT}; upgrade hsm")
    try:
        account = json.loads(attributes["hsm"])
        fleet = _fleet(groups.pop("constant_data"), account["fleet"])
        told: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in account["posterior"].items()
        }
        return Saved(
            account["model"],
            account["threshold"],
            fleet,
            Posterior({"posterior": groups["posterior"]} | groups, **told),
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DataError(f"{path}: the fit file is damaged ({type(error).__name__}: {error})") from error


def groups_of(fleet: Fleet, posterior: Posterior) -> dict[str, xr.Dataset]:
    """The fleet has axes of its own, since a model may read it condensed, or as features."""
    arrays = {
        "row_unit": ("fleet_row", fleet.unit),
        "row_time": ("fleet_row", fleet.time),
        "row_values": (("fleet_row", "fleet_sensor"), fleet.values),
        "failed": ("unit", fleet.failed),
    }
    arrays |= {f"input_{index}": ("fleet_row", values) for index, values in enumerate(fleet.inputs.values())}
    return {**posterior.groups, "constant_data": xr.Dataset(arrays, {"unit": np.array(fleet.units)})}


def _fleet(data: xr.Dataset, account: Mapping[str, Any]) -> Fleet:
    return Fleet(
        units=tuple(map(str, data["unit"].to_numpy())),
        unit=data["row_unit"].to_numpy(),
        time=data["row_time"].to_numpy(),
        values=data["row_values"].to_numpy(),
        sensors=tuple(account["sensors"]),
        inputs={name: data[f"input_{index}"].to_numpy() for index, name in enumerate(account["inputs"])},
        failed=data["failed"].to_numpy().astype(bool),
        read_options=account["read_options"],
    )


def _renamed(group: xr.Dataset, old: str, new: str) -> xr.Dataset:
    return group.rename({name: str(name).replace(old, new) for name in group.variables if old in str(name)})
