from calibrate.analysis.result import Result
from calibrate.report.blocks import Section


def section(result: Result) -> Section | None:
    return None
