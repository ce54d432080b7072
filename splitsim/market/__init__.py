"""Between prices and the market's quotes: implied volatility, and calibration."""
