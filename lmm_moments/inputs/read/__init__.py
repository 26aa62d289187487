"""The first stage: a file's bytes, or a frame, to a `Table` of the wanted columns."""
