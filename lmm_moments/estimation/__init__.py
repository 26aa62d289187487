"""From checked arrays to estimates. NumPy only; every coefficient comes from `generated`."""
