"""Freezes just the solvers into a MicroPython image: include() this file from your manifest."""

# The build supplies metadata() and package().
# ruff: noqa: F821

metadata(description="Loadstone's energy planning solvers", version="0.1.0", license="MIT")

package(
    "loadstone", files=("__init__.py", "_packing.py", "_viper.py", "units.py"), base_path="firmware"
)
package("loadstone/solvers", base_path="firmware")
