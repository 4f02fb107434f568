"""Keep threads from undoing each other's changes to what the whole process shares."""

import threading

LIBRARY_LOCK = threading.RLock()
"""Hold it round work in which a library changes such state and restores it, as pandas does with
the filters of warnings. If two threads do that at once, a change stays."""
