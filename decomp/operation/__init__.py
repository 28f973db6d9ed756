"""Running a plant without knowing the future: forecasts, bids, operation and the backtest."""
