"""The part that the sensitivity analysis adds to a result."""

from calibrate.analysis.records import Addition


class Sensitivity(Addition):
    pass
