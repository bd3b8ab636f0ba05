"""Certificates: `verifier` checks one, `certifier` makes one, `certificate` is its file.

Nothing is imported here, so that checking a proof loads no more than it needs.
"""
