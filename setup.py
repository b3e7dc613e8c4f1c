"""Leaves out the embedded broker on a Linux without glibc, such as Alpine. All else is in pyproject.toml.

iotcore has no wheel for musl, and no environment marker tells musl from glibc. Only the build can, since it runs
on the machine that spraydoe is installed on.
"""

import platform
import sys

from setuptools import setup
from setuptools.command.egg_info import egg_info


class WithoutBroker(egg_info):
    def run(self) -> None:
        required = self.distribution.install_requires
        required[:] = [line for line in required if not line.startswith("iotcore")]
        super().run()


is_musl = sys.platform == "linux" and platform.libc_ver()[0] != "glibc"
setup(cmdclass={"egg_info": WithoutBroker} if is_musl else {})
