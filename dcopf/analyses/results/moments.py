"""A step in the words of a message."""

from datetime import datetime, timedelta

from dcopf.base.arrays import Floats
from dcopf.data.schema.time import Time


def worst_moment(excess: Floats, faint: float, time: Time) -> str:
    """The worst step, and how many more there are."""
    step, others = int(excess.argmax()), int((excess > faint).sum()) - 1
    if time.start is None:
        clock = datetime.min + timedelta(minutes=step * time.step_minutes)
        day = f" on day {clock.toordinal()}" if time.steps * time.step_hours > 24 else ""
    else:
        clock = time.edges()[step]
        day = f" on {clock:%Y-%m-%d}"
    more = f" and at {others} other step{'s' if others > 1 else ''}" if others else ""
    return f"at {clock:%H:%M}{day} (step {step}){more}"
