"""Fit fractional-order (Caputo) epidemic models to case counts, and learn what the data determine.

The names below are the whole public interface. Each is imported when it is first used, so that
the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calibrate.analysis.analyze import analyze as analyze
    from calibrate.analysis.compare import compare as compare
    from calibrate.analysis.fit import fit as fit
    from calibrate.analysis.forecasting.backtest import backtest as backtest
    from calibrate.analysis.forecasting.forecast import forecast as forecast
    from calibrate.analysis.new_data import study_from_data as study_from_data
    from calibrate.analysis.profiles.profile import profile as profile
    from calibrate.analysis.resampling.bootstrap import bootstrap as bootstrap
    from calibrate.analysis.result import Result as Result
    from calibrate.analysis.scenarios import sweep as sweep
    from calibrate.analysis.sensitivities.sensitivity import sensitivity as sensitivity
    from calibrate.analysis.simulation import simulate as simulate
    from calibrate.batches.batch import batch as batch
    from calibrate.bundled import list_bundled as list_bundled
    from calibrate.data import load_dataset as load_dataset
    from calibrate.data import read_series as read_series
    from calibrate.errors import CalibrateError as CalibrateError
    from calibrate.errors import ComputationError as ComputationError
    from calibrate.errors import InputError as InputError
    from calibrate.fitting.objective import objective as objective
    from calibrate.papers.reproduce import reproduce as reproduce
    from calibrate.report.folder import load_result as load_result
    from calibrate.report.folder import save_result as save_result
    from calibrate.studies.loading import load_study as load_study
    from calibrate.studies.study import Study as Study

__version__ = "0.1.0"

_MODULES = {
    "CalibrateError": "errors",
    "ComputationError": "errors",
    "InputError": "errors",
    "Result": "analysis.result",
    "Study": "studies.study",
    "analyze": "analysis.analyze",
    "backtest": "analysis.forecasting.backtest",
    "batch": "batches.batch",
    "bootstrap": "analysis.resampling.bootstrap",
    "compare": "analysis.compare",
    "fit": "analysis.fit",
    "forecast": "analysis.forecasting.forecast",
    "list_bundled": "bundled",
    "load_dataset": "data",
    "load_result": "report.folder",
    "load_study": "studies.loading",
    "objective": "fitting.objective",
    "profile": "analysis.profiles.profile",
    "read_series": "data",
    "reproduce": "papers.reproduce",
    "save_result": "report.folder",
    "sensitivity": "analysis.sensitivities.sensitivity",
    "simulate": "analysis.simulation",
    "study_from_data": "analysis.new_data",
    "sweep": "analysis.scenarios",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'calibrate' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"calibrate.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
