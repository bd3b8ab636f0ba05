"""A safe evaluator for the part of MATLAB that case files use."""
