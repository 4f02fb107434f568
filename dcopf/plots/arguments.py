"""Let each plot be called with a result alone, or with a case before it."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, overload

from matplotlib.axes import Axes

from dcopf.analyses.planning.result import Plan
from dcopf.analyses.results.protocol import BaseResult
from dcopf.base.errors import InputError
from dcopf.case.case import Case

_Options = ParamSpec("_Options")
_RESULT_NAMES = ("result", "state", "outcomes", "plan", "front", "analysis")
_SHARED = """\
Parameters
----------
case : Case, optional
    It may be left out, unless the result does not hold its case.
{name} : {classes}
    What to draw.
ax : matplotlib.axes.Axes, optional
    Where to draw it. Without it, a new figure is made.{options}

Returns
-------
matplotlib.axes.Axes
    The axes that were drawn on."""


class Plot(Protocol[_Options]):
    @overload
    def __call__(
        self, case: Case, result: BaseResult, /, *args: _Options.args, **options: _Options.kwargs
    ) -> Axes: ...

    @overload
    def __call__(
        self, result: BaseResult, /, *args: _Options.args, **options: _Options.kwargs
    ) -> Axes: ...


def plot_of(
    *kinds: type[BaseResult],
) -> Callable[[Callable[Concatenate[Case, Any, _Options], Axes]], Plot[_Options]]:
    """For a function of a case and one of these kinds of result."""

    def decorate(draw: Callable[Concatenate[Case, Any, _Options], Axes]) -> Plot[_Options]:
        @wraps(draw)
        def plot(*args: Any, **options: Any) -> Axes:
            rest = list(args)
            case = rest.pop(0) if rest and isinstance(rest[0], Case) else options.pop("case", None)
            named = [options.pop(name) for name in _RESULT_NAMES if name in options]
            result = _part(
                named[0] if named else rest.pop(0) if rest else None, kinds, draw.__name__
            )
            if case is None:
                case = result.given_case if isinstance(result, Plan) else result.case
            if case is None:
                raise InputError(f"this result holds no case: call {draw.__name__}(case, result)")
            return draw(case, result, *rest, **options)

        plot.__doc__ = _completed(draw, kinds)
        return plot

    return decorate


def _completed(draw: Callable[..., Axes], kinds: tuple[type[BaseResult], ...]) -> str:
    """Its docstring, with the parameters and the value that all plots share."""
    about, _, examples = (inspect.getdoc(draw) or "").partition("\n\nExamples\n")
    summary, _, options = about.partition("\n\nParameters\n----------")
    _, name, *_ = inspect.signature(draw).parameters
    classes = " or ".join(kind.__name__ for kind in kinds)
    shared = _SHARED.format(name=name, classes=classes, options=options)
    return f"{summary}\n\n{shared}\n\nExamples\n{examples}"


def _part(given: object, kinds: tuple[type[BaseResult], ...], plot: str) -> BaseResult:
    """A rolling run and a plan hold a schedule, and two stages hold the outcomes of scenarios."""
    inner = (getattr(given, name, None) for name in ("result", "validation", "outcomes"))
    for candidate in (given, *inner):
        if isinstance(candidate, kinds):
            return candidate
    wanted = " or ".join(kind.__name__ for kind in kinds)
    raise InputError(f"{plot} draws a {wanted}, which this {type(given).__name__} does not hold")
