"""Compile every kernel into the wheel. That takes Numba alone, and no C compiler or linker."""

import platform
import subprocess
import sys
import sysconfig
import tempfile
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # its sources change, so it compiles at first use
            return
        self._folder = tempfile.TemporaryDirectory()
        command = [sys.executable, "-B", "-m", "pbwt_tunnels._kernels.ahead", self._folder.name]
        subprocess.run(command, cwd=self.root, check=True)
        build_data["force_include"][self._folder.name] = "pbwt_tunnels/_kernels/compiled"
        build_data.update(pure_python=False, tag=f"py3-none-{_platform_tag()}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable":
            self._folder.cleanup()


def _platform_tag() -> str:
    """The kernels use no part of Python, and no version of the C library is too old for them."""
    tag = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    return tag.replace("linux", "manylinux_2_17") if platform.libc_ver()[0] == "glibc" else tag
