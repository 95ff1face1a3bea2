"""What will happen: the model that looks ahead, its forecast and its backtest."""
