"""Adding a later command's part to a result."""

from calibrate.analysis.records import Addition
from calibrate.analysis.result import Result


def with_additions(result: Result, **parts: Addition) -> Result:
    """A new result with these parts, and with the intervals and verdicts that follow from them."""
    return result.model_copy(update=parts)
