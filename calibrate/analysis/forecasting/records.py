"""The parts that forecasts add to a result."""

from calibrate.analysis.records import Addition


class Forecast(Addition):
    pass


class Backtest(Addition):
    pass
