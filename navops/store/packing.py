"""Arrays as compact bytes, with no loss. Values that were rounded to fewer digits take less room.

After `MARK` comes one raw deflate stream. In it each array has a header, and then its values, column after column:

1. as whole numbers: times 10 to the power of `decimals`, or else the bits of each float; over 2 to the power of `shift`
2. differenced `order` times down each column, with a zero before the first row
3. with the sign in the lowest bit
4. as the lowest byte of all, then the next, for `width` bytes.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from navops.core.constants import Ints

MARK = b"navops\xff\x7f"  # No plain array begins so: as a float it is NaN, and as an epoch 290 years off.

_HEADER = struct.Struct("<2sbBBBII")  # numpy's type, decimals, shift, order, width, rows and columns.
_BITS, _MOST_DECIMALS, _MOST_ORDER = -1, 9, 3
_SCALES = np.array([10.0**decimals for decimals in range(_MOST_DECIMALS + 1)])[:, None, None]


def _scaled_back(whole: Ints, decimals: int, kind: np.dtype) -> np.ndarray:
    if decimals == _BITS:
        return whole.astype(f"<i{kind.itemsize}").view(kind)
    return (whole / 10.0**decimals if kind.kind == "f" else whole).astype(kind)


def _whole(columns: np.ndarray) -> tuple[Ints, int]:
    def scaled(values: np.ndarray, scales: np.ndarray) -> tuple[Ints, np.ndarray]:
        with np.errstate(invalid="ignore"):
            whole = np.rint(values * scales).astype(np.int64)
        return whole, ((whole / scales).astype(values.dtype) == values).all(axis=(-1, -2))

    if columns.dtype.kind != "f":
        return columns.astype(np.int64), 0
    if np.abs(columns).max(initial=0) < 2.0**62:
        for decimals in np.flatnonzero(scaled(columns[:, -8:], _SCALES)[1]).tolist():
            whole, exact = scaled(columns, _SCALES[decimals])
            if exact:
                return whole, decimals
    return columns.view(f"<i{columns.itemsize}").astype(np.int64), _BITS


def _parts(array: np.ndarray) -> Iterator[bytes]:
    columns = np.ascontiguousarray(np.atleast_2d(array.T), array.dtype.newbyteorder("<"))
    whole, decimals = _whole(columns)
    used = int(np.bitwise_or.reduce(whole, axis=None))
    orders, shift = np.empty((_MOST_ORDER + 1, *whole.shape), np.int64), max((used & -used).bit_length() - 1, 0)
    orders[0], orders[1:, :, :1] = whole >> shift, whole[:, :1] >> shift
    for lower, higher in pairwise(orders):
        np.subtract(lower[:, 1:], lower[:, :-1], out=higher[:, 1:])
    order = int(np.log1p(np.abs(orders[:, :, ::7].astype(float))).sum(axis=(1, 2)).argmin())
    signed = ((orders[order] << 1) ^ (orders[order] >> 63)).astype("<u8").ravel()
    width, shape = (int(signed.max(initial=0)).bit_length() + 7) // 8, (*array.shape, 0)[:2]
    yield _HEADER.pack(columns.dtype.str[1:].encode(), decimals, shift, order, width, *shape)
    yield from (plane.tobytes() for plane in signed.view(np.uint8).reshape(-1, 8).T[:width])


def pack(*arrays: np.ndarray) -> bytes:
    """Each has one or two axes."""
    stream, packed = zlib.compressobj(wbits=-15, strategy=zlib.Z_RLE), [MARK]
    for part in (part for array in arrays for part in _parts(array)):
        packed.append(stream.compress(part))
        if len(part) > 100:  # Long enough to be worth a code of its own.
            packed.append(stream.flush(zlib.Z_BLOCK))
    return b"".join([*packed, stream.flush()])


def is_packed(blob: bytes) -> bool:
    return blob.startswith(MARK)


def unpack(blob: bytes) -> list[np.ndarray]:
    content, place, arrays = zlib.decompress(blob[len(MARK) :], wbits=-15), 0, []
    while place < len(content):
        kind, decimals, shift, order, width, rows, columns = _HEADER.unpack_from(content, place)
        count, place = rows * max(columns, 1), place + _HEADER.size
        planes = np.zeros((count, 8), np.uint8)
        planes[:, :width] = np.frombuffer(content, np.uint8, width * count, place).reshape(width, count).T
        signed, place = planes.view("<u8").reshape(max(columns, 1), rows), place + width * count
        whole = (signed >> 1).astype(np.int64) ^ -(signed & 1).astype(np.int64)
        for _ in range(order):
            whole = np.cumsum(whole, axis=1)
        values = _scaled_back(whole << shift, decimals, np.dtype(f"<{kind.decode()}"))
        arrays.append(np.ascontiguousarray(values.T) if columns else values[0])
    return arrays


def pack_records(records: np.ndarray, kind: np.dtype) -> bytes:
    """Those fields of a structured array that `kind` has."""
    return pack(*(records[name] for name in kind.names or ()))


def array_in(blob: bytes, kind: np.dtype | str, columns: int = 0) -> np.ndarray:
    """Whether it is plain, or packed: whole, by field, or by column."""
    if not is_packed(blob):
        return np.frombuffer(blob, kind).reshape((-1, columns) if columns else -1)
    parts, names = unpack(blob), np.dtype(kind).names
    if not names:
        return np.column_stack(parts) if columns else parts[0]
    records = np.zeros(len(parts[0]), kind)
    for name, part in zip(names, parts, strict=True):
        records[name] = part
    return records


def to_bits(values: np.ndarray, bits: int) -> np.ndarray:
    """As float32, rounded to so many significant bits."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(fractions, bits)), exponents - bits).astype("<f4")
