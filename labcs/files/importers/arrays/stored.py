"""An array in a binary file, whose size is known before it is loaded."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from labcs.files.importers.limits import check_bytes, check_shape
from labcs.files.importers.messages import quoted, reporting_damage


@dataclass(frozen=True)
class StoredArray:
    name: str
    shape: tuple[int, ...]
    item_bytes: int
    fetch: Callable[[], NDArray[Any]]

    def load(self) -> NDArray[Any]:
        what = f"the array {quoted(self.name)}"
        check_shape(what, self.shape)
        check_bytes(what, math.prod(self.shape) * self.item_bytes)
        with reporting_damage(what):
            return self.fetch()


# By name. A member of an HDF5 group or a MATLAB struct is named "group/member".
StoredArrays = Mapping[str, StoredArray]
