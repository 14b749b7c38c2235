"""HDF5 files."""

from pathlib import Path
from typing import Any

from streamer.inputs.tables.arrays import NamedArray, to_cells
from streamer.inputs.tables.cells import CellTable
from streamer.inputs.tables.diagnostics import Diagnostics
from streamer.inputs.tables.lines import decode
from streamer.model.errors import InputError
from streamer.model.settings.reading import Reading


def read_hdf5(path: Path, reading: Reading, diagnostics: Diagnostics) -> CellTable:
    """Read an HDF5 file's datasets as a table."""
    import h5py

    arrays = []

    def collect(name: str, item: Any) -> None:
        # Data that lie in other files are not followed.
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "OSfiub" and not (item.external or item.is_virtual):
            unit = item.attrs.get("units", item.attrs.get("unit", ""))
            arrays.append(NamedArray(name, item, decode(unit) if isinstance(unit, bytes) else str(unit)))

    # Through a Python file, the library takes no lock that would stop the file's writer.
    with path.open("rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                file.visititems(collect)
                return to_cells(arrays, reading, diagnostics, "HDF5")
        except InputError:
            raise
        except (OSError, RuntimeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise diagnostics.error(f"is not a whole HDF5 file: {error}.") from None
