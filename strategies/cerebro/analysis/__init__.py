"""What a run in Cerebro earned, held and paid: analyzers and observers."""
