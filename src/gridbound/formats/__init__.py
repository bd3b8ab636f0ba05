"""Readers and writers of cases. Each reader resolves its format's conventions into a `Network`."""

from gridbound.formats.matpower.writer import check_expressible, write_solved_case
from gridbound.formats.reading import CaseLike, read

__all__ = ["CaseLike", "check_expressible", "read", "write_solved_case"]
