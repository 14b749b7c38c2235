"""The ions in a netCDF file: a variable for each, or matrices."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamer.inputs.navigation.names import meaning_of
from streamer.inputs.tables.arrays import to_cells
from streamer.inputs.tables.cells import CellTable
from streamer.inputs.tables.diagnostics import Diagnostics
from streamer.inputs.tables.limits import MAX_ARRAY_BYTES
from streamer.inputs.tables.named_array import NamedArray
from streamer.inputs.tables.names import may_be_valve, normalised, role_of
from streamer.inputs.tables.netcdf import (
    as_table,
    attribute_text,
    columns_along,
    every_variable,
    find_clock,
    kind_of,
    longest_dimension,
    numeric_variables,
    values_of,
    vectors_of,
)
from streamer.inputs.tables.netcdf_dataset import opened_whole
from streamer.inputs.tables.numbers import as_text
from streamer.model.settings.reading import Reading
from streamer.science.ions import read_ion_list

_MOST_LABEL_VALUES = 10_000_000


def read_netcdf(path: Path, reading: Reading, diagnostics: Diagnostics) -> CellTable:
    """Read a file of ions: a variable for each, or matrices as in HDF5. Our own archives are refused."""
    with opened_whole(path) as dataset:
        if "made from the journal by" in attribute_text(dataset, "history"):
            raise diagnostics.error(
                "is an archive of AMS Streamer's results, not the instrument's ions. `streamer reprocess` computes a "
                "flight again, and `streamer compare` reads this file."
            )
        clock, labels = find_clock(dataset), _labels(dataset)
        matrices = [each for each in numeric_variables(dataset) if _is_ion_matrix(each, labels)]
        named = {name.strip("/") for _, name in (*reading.matrices, *reading.columns) if name}
        has_text_column = any(role_of(each.short_name) or each.name in named for each in labels.values())
        if clock is not None and not (matrices or has_text_column or reading.matrices.signals or reading.matrices.open):
            return as_table(columns_along(dataset, clock, diagnostics), diagnostics)
        arrays = [*_arrays(dataset, clock, matrices, named, diagnostics), *labels.values()]
        return to_cells(arrays, reading, diagnostics, "netCDF")


def _labels(dataset: Any) -> dict[tuple[str, str], NamedArray]:
    """The variables of text or of m/z, by their dimension and name."""
    import netCDF4

    found = {}
    for each in every_variable(dataset):
        name = _path(each)
        if each.size > _MOST_LABEL_VALUES:
            continue
        if (kind_of(each), each.ndim) in (("U", 1), ("S", 2)):
            texts = np.asarray(each[...])
            values = netCDF4.chartostring(texts) if texts.ndim == 2 else texts
        elif (
            each.ndim == 1
            and kind_of(each) in "fiu"
            and re.fullmatch("mz|amus?|mass(tocharge)?", normalised(each.name))
        ):
            name, values = name if normalised(each.name) == "amus" else "mz", values_of(each)
        else:
            continue
        found[each.dimensions[0], name] = NamedArray(name, values)
    return found


def _is_ion_matrix(variable: Any, labels: dict[tuple[str, str], NamedArray]) -> bool:
    """Whether a variable has two dimensions, of which one is labelled with ions or m/z, and holds no quality flags."""
    if variable.ndim != 2 or variable.name.startswith("qc_"):
        return False
    lists = (each.values.tolist() for (dimension, _), each in labels.items() if dimension in variable.dimensions)
    found = (read_ion_list(tuple(map(as_text, names))) for names in lists)
    return any(any(each.ions) or any(each.unit_masses) for each in found)


def _arrays(
    dataset: Any, clock: Any, matrices: list[Any], named: set[str], diagnostics: Diagnostics
) -> Iterator[NamedArray]:
    """The matrices and what goes with their rows, or without any matrix all vectors. Settings give the `named`."""
    is_named = {_path(each) for each in numeric_variables(dataset) if named & {each.name, _path(each)}}
    matrices = [*matrices, *(each for each in numeric_variables(dataset) if each.ndim == 2 and _path(each) in is_named)]
    if 8 * sum(each.size for each in matrices or vectors_of(dataset)) > MAX_ARRAY_BYTES:
        raise diagnostics.error(f"its data exceed {MAX_ARRAY_BYTES // 10**9} GB. Split it.")
    for name, each in {_path(each): each for each in matrices}.items():
        is_transposed = clock is not None and each.dimensions[1] == longest_dimension(clock)[0]
        yield NamedArray(name, values_of(each).T if is_transposed else values_of(each), attribute_text(each, "units"))
    if clock is None:
        others = [each for each in numeric_variables(dataset) if each.ndim == 1]
        yield from (NamedArray(_path(each), values_of(each), attribute_text(each, "units")) for each in others)
        return
    paths = {each.name: _path(each) for each in vectors_of(dataset)}
    for index, (name, unit, _, values) in enumerate(columns_along(dataset, clock, diagnostics)):
        describes_row = role_of(name) or meaning_of(name) or may_be_valve(name)
        if index == 0 or describes_row or paths.get(name) in is_named or not matrices:
            yield NamedArray(paths.get(name, name), values, unit)


def _path(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".lstrip("/")
