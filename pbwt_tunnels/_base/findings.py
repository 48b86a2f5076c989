"""The one channel for warnings.

Code that finds something calls `warn`. A public call gathers those findings, from its threads and cluster too, and
gives one warning for each code as it ends.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from pbwt_tunnels._base.errors import InputWarning
from pbwt_tunnels._base.wording import list_names

Function = TypeVar("Function", bound=Callable[..., Any])
Subject = tuple[str, str]
"""A kind of thing, such as "contig", and its name."""


@dataclass
class _Finding:
    text: str  # of the first time that it was found
    named: Sequence[Subject]  # what that text is about
    others: dict[Subject, None] = field(default_factory=dict)  # what it was found in later, in order

    def message(self) -> str:
        by_kind: dict[str, list[str]] = {}
        named = set(self.named)
        for kind, name in self.others:
            if (kind, name) not in named:
                by_kind.setdefault(kind, []).append(name)
        more = [f"{len(names):,} more {kind}(s) ({list_names(names)})" for kind, names in by_kind.items()]
        return f"{self.text} The same goes for {' and '.join(more)}." if more else self.text


class Findings:
    """Plain data, so that a worker on another machine can send it back."""

    def __init__(self) -> None:
        self._by_code: dict[str, _Finding] = {}
        self._said: set[str] = set()

    def add(self, code: str, text: str, subjects: Sequence[Subject]) -> None:
        self._by_code.setdefault(code, _Finding(text, subjects)).others.update(dict.fromkeys(subjects))

    def pass_on(self) -> None:
        """To the call that is under way."""
        with _current() as current:
            for code, finding in self._by_code.items():
                current.add(code, finding.text, finding.named)
                current.add(code, finding.text, list(finding.others))

    def say(self) -> None:
        for code, finding in list(self._by_code.items()):
            if code not in self._said:
                self._said.add(code)
                warn_now(code, finding.message())


_GATHERING = ContextVar[Findings | None]("findings", default=None)


def warn(code: str, text: str, **about: str | Sequence[str]) -> None:
    """`about` names what the text is about, as in contig="20". If the code comes again, the others are counted."""
    subjects = [
        (kind, name) for kind, names in about.items() for name in ([names] if isinstance(names, str) else names)
    ]
    with _current() as findings:
        findings.add(code, text, subjects)


def warn_now(code: str, text: str) -> None:
    """For what cannot wait. The warning points at the line that called this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("pbwt_tunnels", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(InputWarning(f"{text} [{code}]", code), stacklevel=level)


@contextmanager
def gathering(findings: Findings) -> Iterator[Findings]:
    """While this lasts, what is found goes to these, and is not said."""
    token = _GATHERING.set(findings)
    try:
        yield findings
    finally:
        _GATHERING.reset(token)


@contextmanager
def _current() -> Iterator[Findings]:
    """Outside a call that gathers, a finding is said at once."""
    if (findings := _GATHERING.get()) is not None:
        yield findings
    else:
        yield (findings := Findings())
        findings.say()


def warns_once(function: Function) -> Function:
    """For a public function. If it returns an iterator, what that finds is said when it ends."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        findings = Findings()
        try:
            with gathering(findings):
                result = function(*arguments, **keywords)
        finally:
            findings.say()
        return _saying_at_end(result, findings) if isinstance(result, Iterator) else result

    return cast(Function, call)


def _saying_at_end(items: Iterator[Any], findings: Findings) -> Iterator[Any]:
    def following() -> Any:
        with gathering(findings):
            return next(items)

    try:
        yield from iter(following, None)
    finally:
        findings.say()
