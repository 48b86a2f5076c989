"""The types of kernels' arrays. From these annotations, a kernel can be compiled before it is ever called.

Each is a NumPy array in C order, of one dimension unless its name says more.
"""

from typing import Annotated

import numpy as np

Bools = Annotated[np.ndarray, np.bool, 1]
Bools_2d = Annotated[np.ndarray, np.bool, 2]
Float32 = Annotated[np.ndarray, np.float32, 1]
Float32_2d = Annotated[np.ndarray, np.float32, 2]
Float32_3d = Annotated[np.ndarray, np.float32, 3]
Float32_4d = Annotated[np.ndarray, np.float32, 4]
Float64 = Annotated[np.ndarray, np.float64, 1]
Float64_2d = Annotated[np.ndarray, np.float64, 2]
Float64_3d = Annotated[np.ndarray, np.float64, 3]
Float64_4d = Annotated[np.ndarray, np.float64, 4]
Int8 = Annotated[np.ndarray, np.int8, 1]
Int8_2d = Annotated[np.ndarray, np.int8, 2]
Int8_3d = Annotated[np.ndarray, np.int8, 3]
Int16 = Annotated[np.ndarray, np.int16, 1]
Int16_2d = Annotated[np.ndarray, np.int16, 2]
Int16_3d = Annotated[np.ndarray, np.int16, 3]
Int32 = Annotated[np.ndarray, np.int32, 1]
Int32_2d = Annotated[np.ndarray, np.int32, 2]
Int32_3d = Annotated[np.ndarray, np.int32, 3]
Int64 = Annotated[np.ndarray, np.int64, 1]
Int64_2d = Annotated[np.ndarray, np.int64, 2]
Int64_3d = Annotated[np.ndarray, np.int64, 3]
UInt8 = Annotated[np.ndarray, np.uint8, 1]
UInt8_2d = Annotated[np.ndarray, np.uint8, 2]
UInt16 = Annotated[np.ndarray, np.uint16, 1]
UInt32 = Annotated[np.ndarray, np.uint32, 1]
UInt32_2d = Annotated[np.ndarray, np.uint32, 2]
UInt32_3d = Annotated[np.ndarray, np.uint32, 3]
UInt64 = Annotated[np.ndarray, np.uint64, 1]
UInt64_2d = Annotated[np.ndarray, np.uint64, 2]
UInt64_3d = Annotated[np.ndarray, np.uint64, 3]
