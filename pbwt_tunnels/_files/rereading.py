"""Reading a pipe more than once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._files.streams import Stream, open_input


@contextmanager
def rereadable(path: str) -> Iterator[Callable[[], Stream]]:
    """Yield a function that gives its content from the start. What has been read waits, compressed."""
    held = Spool[bytes](ByteStore(share=ONE_OF_MANY))

    def pieces() -> Iterator[bytes]:
        yield from held
        for piece in stream.pieces():
            held.append(piece)
            yield piece

    def opened() -> Stream:
        source = pieces()
        return Stream(lambda size: next(source, b""))

    with open_input(path) as stream:
        yield opened
