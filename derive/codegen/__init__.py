"""Code generation: one plan, independent of language, and one small printer for each language."""
