"""The second stage: a `Table` to columns of numbers, logicals or categories, and to labels."""
