"""An interior-point method that keeps W on a sparse pattern, and completes it where it must."""
