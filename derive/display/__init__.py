"""Formulas, equations and their working, as text and as LaTeX."""
