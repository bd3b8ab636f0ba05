"""PSS/E RAW files, revisions 29 to 35."""

from gridbound.formats.psse.raw import read_raw

__all__ = ["read_raw"]
