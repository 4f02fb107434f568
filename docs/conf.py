"""How Sphinx builds the manual. Neither the build nor the site uses a network."""

import gc
import sys
from pathlib import Path

import dcopf

sys.path.insert(0, str(Path(__file__).parent / "extensions"))
gc.set_threshold(100_000)  # Python would else search the large trees of the pages again and again

project = "dcopf"
release = dcopf.__version__
extensions = ["myst_parser", "mathml", "file_titles", "navigation", "links", "api", "gallery"]
exclude_patterns = ["extensions"]
default_role = "literal"
highlight_language = "none"
smartquotes_action = "D"  # only dashes, since a reader may copy a quoted value into a case file

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # as on GitHub, "5 $ or 6 $" is no formula
myst_heading_anchors = 4

autodoc_typehints = "none"
napoleon_google_docstring = False
# Besides the records, users build these classes themselves.
api_constructors = ["dcopf.Case", "dcopf.Scenarios", "dcopf.TimeOfUse"]

sphinx_gallery_conf = {
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "min_reported_time": 3600,
    "remove_config_comments": True,
    "show_signature": False,
    "capture_repr": ("_repr_html_",),
    "reset_modules": ("matplotlib",),
    "thumbnail_size": (600, 340),
}

toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"dcopf {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser does not let one local file read another
