"""Decide a claim, and explain a false one."""
