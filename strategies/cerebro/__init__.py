"""Everything that runs inside backtrader's Cerebro."""
