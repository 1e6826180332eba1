"""`study`: many pairs in one account, out of sample."""
