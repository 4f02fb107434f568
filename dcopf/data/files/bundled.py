"""The cases that ship with the package."""

from pathlib import Path

from dcopf.data.files.text import leading_comment, read_text


def bundled_paths() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[2]
    # A wheel holds the data inside the package; a checkout holds it beside the package.
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent
    return {path.stem: path for path in sorted((root / "networks").glob("*.toml"))}


def bundled_cases() -> dict[str, str]:
    """List the example cases that are installed with dcopf.

    Returns
    -------
    dict of str to str
        A one-line description of each case, by the name that `load_case` accepts.

    Examples
    --------
    >>> "six_bus_brest_summer" in dcopf.bundled_cases()
    True
    """
    return {
        name: leading_comment(read_text(path)).partition("\n")[0]
        for name, path in bundled_paths().items()
    }
