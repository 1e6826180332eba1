"""From a window of training bars to a plan, and from a plan to each bar's signal."""
