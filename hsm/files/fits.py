"""Fit files: netCDF that ArviZ opens as it is.

ArviZ's groups hold the draws, and `constant_data` the fleet that was fitted. The root attribute `hsm_format` is the
format's version, and `hsm` is JSON that describes the model and the inference. Nothing in a file is ever run.
"""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import xarray as xr

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.core.version import __version__
from hsm.files.atomic import replacing
from hsm.inference.posterior import Posterior

FORMAT = 1
_DATES, _NUMBERS = "origin_in_microseconds_since_1970", "origin"
_SLASH = "%2F"  # netCDF names cannot hold the slash that NumPyro's scopes put in a site's name
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")


class Saved(NamedTuple):
    model: Mapping[str, Any]
    threshold: float | None
    fleet: Fleet
    posterior: Posterior


def write_fit(path: str | Path, saved: Saved) -> None:
    fleet, posterior = saved.fleet, saved.posterior
    groups = groups_of(fleet, posterior)
    names = sorted({str(name) for group in groups.values() for name in group.variables})
    if odd := [name for name in (*fleet.units, *fleet.sensors, *names) if _NOT_TEXT.search(name)]:
        raise DataError(f"cannot write {path}: the name {odd[0]!r} has a character that netCDF cannot hold; rename it")
    account = {
        "verbatim": [name for name in names if _SLASH in name],
        "model": saved.model,
        "threshold": saved.threshold,
        "fleet": {"sensors": fleet.sensors, "inputs": [*fleet.inputs], "read_options": fleet.read_options},
        "posterior": {
            field.name: getattr(posterior, field.name) for field in fields(posterior) if field.name != "groups"
        },
    }
    groups = {name: _renamed(group, "/", _SLASH) for name, group in groups.items()}
    attributes = {"hsm_format": FORMAT, "hsm_version": __version__, "hsm": json.dumps(account)}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
    content = io.BytesIO()  # HDF5 crashes the process if the disk fills under it
    tree.to_netcdf(content, engine="h5netcdf")
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def read_fit(path: str | Path) -> Saved:
    if not Path(path).is_file():
        raise DataError(f"{path}: {'a folder; name a fit file in it' if Path(path).is_dir() else 'no such file'}")
    # The version comes first: another program's file may be huge, and a later format laid out otherwise.
    with _explaining(path), h5py.File(path) as root:
        version = np.squeeze(root.attrs.get("hsm_format"))[()]
    if version is None:
        raise DataError(f"{path}: a netCDF file, but not one that `hsm fit` wrote")
    if str(version) != str(FORMAT):
        raise DataError(f"{path}: has format {version}, and this hsm reads {FORMAT}; upgrade hsm")
    with _explaining(path), xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
        attributes = dict(tree.attrs)
        groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    try:
        account = json.loads(attributes["hsm"])
        verbatim = {name.replace("/", _SLASH): name for name in account.get("verbatim", [])}
        groups = {name: _renamed(group, _SLASH, "/", verbatim) for name, group in groups.items()}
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


@contextmanager
def _explaining(path: str | Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise DataError(f"cannot read {path}: permission denied") from error
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise DataError(f"{path}: not a fit file, or one that was cut short; make one with `hsm fit`") from error


def groups_of(fleet: Fleet, posterior: Posterior) -> dict[str, xr.Dataset]:
    """The fleet has axes of its own, since a model may read it condensed, or as features."""
    arrays = {
        "row_unit": ("fleet_row", fleet.unit),
        "row_time": ("fleet_row", fleet.time),
        "row_values": (("fleet_row", "fleet_sensor"), fleet.values),
        "failed": ("unit", fleet.failed),
    }
    arrays |= {f"input_{index}": ("fleet_row", values) for index, values in enumerate(fleet.inputs.values())}
    if fleet.origins is not None:  # dates as plain numbers, which no version of xarray decodes in its own way
        is_dated = fleet.origins.dtype.kind == "M"
        arrays[_DATES if is_dated else _NUMBERS] = ("unit", fleet.origins.astype(np.int64 if is_dated else float))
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
        origins=_origins(data),
    )


def _origins(data: xr.Dataset) -> np.ndarray | None:
    if _DATES in data:
        return data[_DATES].to_numpy().astype("datetime64[us]")
    return data[_NUMBERS].to_numpy() if _NUMBERS in data else None


def _renamed(group: xr.Dataset, old: str, new: str, known: Mapping[str, str] = {}) -> xr.Dataset:
    names = [str(name) for name in group.variables if old in str(name)]
    return group.rename({name: known.get(name, name.replace(old, new)) for name in names})
