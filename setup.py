"""Put the start-up hook's .pth file beside the package. All metadata is in setup.cfg."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

PTH = "tvb_ext_rhythms.pth"


class BuildWithHook(build_py):
    def run(self) -> None:
        super().run()
        # An editable wheel is packed from the install folder, and its build folder is dropped.
        editable_root = self.editable_mode and self.get_finalized_command("install").install_lib
        self.copy_file(PTH, str(Path(editable_root or self.build_lib) / PTH))


setup(cmdclass={"build_py": BuildWithHook}, py_modules=["_tvb_ext_rhythms_hook"])
