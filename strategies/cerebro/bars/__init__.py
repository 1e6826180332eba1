"""From backtrader's feeds to the bars that a strategy decides on: read, checked and matched by date."""
