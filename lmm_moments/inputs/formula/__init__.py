"""The third stage: typed columns to a `Sample`, by a formula that means what it means in R."""
