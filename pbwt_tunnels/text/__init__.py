"""Patched tunnels in the BWT of a collection of strings, as in "Patching leaky tunnels in BWTs"."""

from pbwt_tunnels.text._index import TextIndex
from pbwt_tunnels.text._results import Search, Tunnel

__all__ = ["Search", "TextIndex", "Tunnel"]
