"""The flags that several commands share, how they may be typed, and how the help shows them."""
