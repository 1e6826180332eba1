"""The training and trading windows of a walk forward, and the plan for each."""
