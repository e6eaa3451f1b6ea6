"""The manual: sphinx-build -W docs docs/_build. The tutorial needs EGM2008 and the Bushveld."""

import os
from pathlib import Path

import xgeoid
from xgeoid.conventions.variables import VARIABLES

project = "xgeoid"
release = xgeoid.__version__
copyright = "The xgeoid developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "generated", "jupyter_execute"]
html_theme = "furo"
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
myst_heading_anchors = 2
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_raise_on_error = True
nb_merge_streams = True
nb_output_stderr = "remove"
os.environ.pop("MPLBACKEND", None)  # any but the kernel's own would lose the pictures


def _table_of_variables():
    rows = ["| Name | Units | Meaning | Also found as |", "|---|---|---|---|"]
    for quantity in VARIABLES.values():
        others = ", ".join(
            f"`{word}`" for word in f"{quantity.standard_names} {quantity.aliases}".split()
        )
        rows.append(f"| `{quantity.name}` | {quantity.units} | {quantity.long_name} | {others} |")
    folder = Path(__file__).with_name("generated")
    folder.mkdir(exist_ok=True)
    (folder / "variables.md").write_text("\n".join(rows) + "\n")


_table_of_variables()
