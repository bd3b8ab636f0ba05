"""A safe evaluator for the part of MATLAB that case files use.

A file is parsed whole, then evaluated over a fixed table of pure functions. Nothing in it can
reach a file, a process or Python, and what lies outside the subset raises `MatlabError`.
"""
