"""Parts of messages."""

from collections.abc import Sequence

_MOST_NAMED = 5


def list_names(names: Sequence[str]) -> str:
    named = ", ".join(map(repr, names[:_MOST_NAMED]))
    return f"{named} and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else named
