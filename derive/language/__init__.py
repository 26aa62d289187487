"""Formulas as users give them, in text or as SymPy objects, read into one tree and evaluated."""
