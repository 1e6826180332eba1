"""Independent tasks on cores or a cluster, with their outcomes kept for a run that resumes."""
