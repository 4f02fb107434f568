"""Give the examples to Sphinx-Gallery, which runs them and shows their output and pictures.

Sphinx-Gallery reads only scripts with text in reStructuredText. So the examples are first copied to
a folder of the build, where each notebook becomes a script and each Markdown link becomes a role.
"""

import json
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config

from links import with_page_roles

EXAMPLES = Path(__file__).parents[2] / "examples"


def as_script(notebook: Path) -> str:
    """The first cell must be text. Of Markdown, it converts only headings and links to pages."""
    first, *cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    source = f"This page shows the notebook `examples/{notebook.name}` after a run."
    blocks = [f'"""\n{_as_rst(first)}\n\n{source}\n"""']
    for cell in cells:
        if cell["cell_type"] == "code":
            blocks.append("# %%\n\n" + "".join(cell["source"]))
        else:
            blocks.append("# %%\n" + re.sub("^", "# ", _as_rst(cell), flags=re.MULTILINE))
    return "\n\n".join(blocks) + "\n"


def _as_rst(cell: dict[str, str]) -> str:
    def underlined(heading: re.Match[str]) -> str:
        return heading[2] + "\n" + "=-~"[len(heading[1]) - 1] * len(heading[2])

    return re.sub(r"^(#{1,3}) (.+)", underlined, "".join(cell["source"]), flags=re.MULTILINE)


def _copy_examples(app: Sphinx, config: Config) -> None:
    folder = Path(app.doctreedir) / "examples"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    shutil.copy(EXAMPLES / "README.rst", folder)
    for path in (*EXAMPLES.glob("*.py"), *EXAMPLES.glob("*.ipynb")):
        script = as_script(path) if path.suffix == ".ipynb" else path.read_text(encoding="utf-8")
        (folder / f"{path.stem}.py").write_text(with_page_roles(script), encoding="utf-8")
    config.sphinx_gallery_conf["examples_dirs"] = str(folder)


def _offer_the_originals(app: Sphinx, page: str, source: list[str]) -> None:
    """Replace the downloads of the copies by one of the file as it is in the repository."""
    if page.startswith("gallery/"):
        for original in EXAMPLES.glob(f"{Path(page).name}.*"):
            path = Path("/..", EXAMPLES.name, original.name).as_posix()
            text = source[0].partition(".. _sphx_glr_download_")[0]
            label = f".. _sphx_glr_download_gallery_{original.stem}.py:"
            link = f":download:`{original.name} <{path}>`"
            source[0] = f"{text}\n{label}\n\nDownload this example: {link}\n"


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx_gallery.gen_gallery")
    app.connect("config-inited", _copy_examples, priority=1)  # before Sphinx-Gallery reads them
    app.connect("source-read", _offer_the_originals)
