"""The manual as a site: `make docs`."""

import importlib
import logging
import shutil
from pathlib import Path

from sphinx_gallery.scrapers import figure_rst

import kstool

project, version = "kstool", kstool.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autosummary", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["examples", "api/templates"]
html_theme, html_title = "furo", f"kstool {version}"
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
templates_path = ["api/templates"]
autosummary_ignore_module_all = False
autosummary_imported_members = True
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
toc_object_entries_show_parents = "hide"
add_module_names = False


def saved_pictures(block, variables, settings):
    """The examples save their pictures, and use no pyplot for the gallery to take them from."""
    saved = sorted(Path().glob("*.png"))
    moved = [shutil.move(file, next(variables["image_path_iterator"])) for file in saved]
    return figure_rst(moved, settings["src_dir"])


sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "image_scrapers": (saved_pictures,),
    "capture_repr": (),
    "download_all_examples": False,
    "show_signature": False,
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
}
# That holds a function, which Sphinx cannot store between builds.
suppress_warnings = ["config.cache"]


def require_every_public_name(app, environment):
    listed = environment.domains["py"].objects
    for package in ("kstool", "fullrd", "comparisons", "comparisons.plots"):
        names = (f"{package}.{name}" for name in importlib.import_module(package).__all__)
        if missing := [name for name in names if name not in listed and "__" not in name]:
            raise LookupError(f"The API reference lacks {', '.join(missing)}.")


def setup(app):
    app.connect("env-check-consistency", require_every_public_name)
    # The theme turns on the progress messages of all libraries.
    app.connect("builder-inited", lambda _: logging.getLogger().setLevel(logging.WARNING), 0)
