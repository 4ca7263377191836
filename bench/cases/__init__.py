"""Each module has `cases()`, which yields one `Case` for every row of the table."""
