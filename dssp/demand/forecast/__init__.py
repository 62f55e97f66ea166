"""Forecasts from a sales history. `forecasting.Forecast` runs the steps, and `docs/history.md` gives them in words."""
