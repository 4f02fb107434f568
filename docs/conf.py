"""How Sphinx builds the manual. Neither the build nor the site uses a network."""

import sys
from pathlib import Path

import dcopf

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "dcopf"
release = dcopf.__version__
extensions = ["myst_parser", "mathml", "file_titles", "navigation"]
exclude_patterns = ["extensions"]
default_role = "literal"
highlight_language = "none"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

html_theme = "furo"
html_title = f"dcopf {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
