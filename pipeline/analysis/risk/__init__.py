"""The fleet model: what will happen. Forecasts, risks, plans and the backtest all ask it."""
