"""From a file, a folder, a frame or a ticker to the cleaned history of each series."""
