"""Exact arithmetic on polynomials in power sums and moments, with the group size symbolic."""
