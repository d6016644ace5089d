"""The manual as a site. `make docs` builds it into build/docs, and fails on any warning."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "ssvep-fast"
release = installed_version("ssvep-fast")
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "contents",
    "reference",
]
exclude_patterns = ["_site"]

# Pages are plain Markdown, with the anchors that a repository's viewer gives their headings.
myst_heading_anchors = 4
smartquotes = False  # which would turn the hyphens of a flag into a dash

default_role = "literal"
templates_path = ["_site/templates"]
autodoc_typehints = "none"  # a study may be any of eight types, which the text says better
add_module_names = True
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "filename_pattern": r"\.py$",
    "abort_on_example_error": True,
    "run_stale_examples": True,  # the package may have changed under them
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,
    "show_signature": False,
    "image_scrapers": ("pictures.scrape",),
    "capture_repr": (),
    "remove_config_comments": True,
}

html_theme = "furo"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
