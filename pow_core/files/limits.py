"""Sizes beyond which a file is refused before its content is built."""

from collections.abc import Mapping

from pow_core.errors import InputError
from pow_core.model.limits import MAX_STATES

MAX_DOCUMENT_BYTES = 64 * 2**20
"""A YAML or JSON file."""

MAX_NESTING = 32
"""Lists and mappings within each other."""

MAX_VALUES = 20_000_000
"""Values of a YAML file, each alias counted as the values that it stands for."""

MAX_TABLE_BYTES = 8 * 2**30
"""A CSV file."""

MAX_ROWS = 100_000_000
"""Rows of a CSV file."""

MAX_ARRAY_BYTES = 4 * 2**30
"""The arrays of an NPZ file once unpacked, and the kernels of any one source."""

MAX_TYPES = 200_000
"""Arms of one source."""


def check_arm_count(where: object, count: int) -> None:
    if count > MAX_TYPES:
        raise InputError(f"{where}: {count:,} arms, above the limit of {MAX_TYPES:,}")


def check_sizes(where: object, sizes: Mapping[str, int]) -> None:
    """Refuse arms, given as name -> number of states, whose dense kernels would be too large."""
    check_arm_count(where, len(sizes))
    for name, size in sizes.items():
        if size > MAX_STATES:
            raise InputError(
                f"{where}: arm {name!r} has {size:,} states, above the limit of {MAX_STATES:,}; "
                "if the state is a measurement, group its values into bins"
            )
    needed = sum(16 * size**2 for size in sizes.values())
    if needed > MAX_ARRAY_BYTES:
        raise InputError(
            f"{where}: the kernels of these {len(sizes):,} arms take {needed / 2**30:.1f} GiB, "
            f"above the limit of {MAX_ARRAY_BYTES >> 30} GiB"
        )
