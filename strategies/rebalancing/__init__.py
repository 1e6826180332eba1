"""From a bar's signal and the position held to the position wanted."""
