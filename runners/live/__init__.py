"""Today's orders at a broker: the checks, the sending, and the journal."""
