"""`screen`: every pair of a table, ranked by the evidence of cointegration."""
