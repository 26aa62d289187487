"""From a user's data to a checked `Sample`, in three stages that are each passed once.

read (a file or a frame -> `Table`) -> columns (-> `Columns`) -> formula (-> `Sample`)
"""
