"""Fuzzy beliefs about demand, and forecasts from sales history."""
