"""From the bytes of a file to columns of dates and numbers, each with a known role."""
