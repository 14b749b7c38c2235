"""Lists of ion names: their limits, their ids, and one shared object for each."""

import hashlib
from functools import lru_cache

import orjson

from streamer.model.errors import InputError
from streamer.model.limits import MAX_ION_NAME_CHARS, MAX_IONS

Ions = tuple[str, ...]


@lru_cache(maxsize=128)
def checked_ions(names: Ions) -> Ions:
    """Check an ion list against the limits, and return one shared object for equal lists.

    The engine can then compare lists at no cost.
    """
    if not 0 < len(names) <= MAX_IONS:
        raise InputError(f"'ions' has {len(names):,} ions; a frame takes 1 to {MAX_IONS:,}.")
    if len(longest := max(names, key=len)) > MAX_ION_NAME_CHARS:
        raise InputError(f"the ion name {longest[:40]!r}… is longer than {MAX_ION_NAME_CHARS} characters.")
    return names


@lru_cache(maxsize=128)
def ion_list_id(ions: Ions) -> str:
    """An ion list's id: the first 16 hex digits of the SHA-256 of its names in UTF-8, joined by line feeds."""
    return hashlib.sha256("\n".join(ions).encode()).hexdigest()[:16]


def pack_ions(ions: Ions) -> bytes:
    """Encode an ion list as a JSON array."""
    return orjson.dumps(ions)


def unpack_ions(packed: bytes) -> Ions:
    """Decode and check an ion list from a JSON array. Raises InputError."""
    try:
        names = orjson.loads(packed)
    except orjson.JSONDecodeError:
        names = None
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError("the ion list is not a JSON array of names.")
    return checked_ions(tuple(names))
