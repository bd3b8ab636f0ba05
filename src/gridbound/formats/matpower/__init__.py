"""MATPOWER cases, from .m and .mat files and PYPOWER dicts, and back to .m files."""
