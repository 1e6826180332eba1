"""Dates, times of day and delivery months, however they are written."""
