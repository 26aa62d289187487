"""The edge: users' arrays, tables, files and formulas become one checked `Sample`."""
