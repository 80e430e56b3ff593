"""Memory-map the arrays of an `.npz` file, which NumPy does only for `.npy`."""

import math
import mmap
import struct
import zipfile
from pathlib import Path

import numpy as np

# A zip member's header ends with the lengths of its name and of its extra field.
_MEMBER_HEADER = struct.Struct("<26xHH")


def map_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read-only views of the file's arrays by name. A compressed file is read whole."""
    with path.open("rb") as stream, zipfile.ZipFile(stream) as archive:
        if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
            with np.load(path) as stored:
                return dict(stored)
        content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        arrays = {}
        for member in archive.infolist():
            skipped = sum(_MEMBER_HEADER.unpack_from(content, member.header_offset))
            stream.seek(member.header_offset + _MEMBER_HEADER.size + skipped)
            np.lib.format.read_magic(stream)
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(stream)
            values = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
            name = member.filename.removesuffix(".npy")
            arrays[name] = values.reshape(shape, order="F" if is_fortran else "C")
    return arrays
