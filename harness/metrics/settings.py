"""The `validity` block of the campaign file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from harness.errors import InputError, suggest
from harness.schema import Settings, as_list

ERROR_METRICS = ("max_error", "rms_error", "final_error")
_Keys = dict[str, tuple[str, ...]]
_REQUIRED: _Keys = {**dict.fromkeys(ERROR_METRICS, ("tolerance",)), "minimum": (), "stl": ("formula",)}
_OPTIONAL: _Keys = {
    **dict.fromkeys(ERROR_METRICS, ("signals",)),
    "minimum": ("signal", "threshold"),
    "stl": (),
}


class ValiditySettings(Settings):
    metric: str
    """max_error, rms_error, final_error, minimum, stl, or a function as `file.py:name`."""
    signals: Annotated[list[str], as_list] = Field(default=["value"], min_length=1)
    """The signals whose Euclidean distance is the error."""
    signal: str = "value"
    """The signal that `minimum` reads."""
    tolerance: float | None = Field(default=None, gt=0)
    """The error up to which a model is valid, in the signals' unit."""
    threshold: float = 0.0
    """The value that `minimum` must stay above."""
    formula: str | None = None
    replicates: int = Field(default=1, ge=1, le=1000)
    """Runs per condition, each with a seed of its own."""

    @property
    def compares(self) -> bool:
        return self.metric in ERROR_METRICS

    @model_validator(mode="after")
    def _keys_fit_the_metric(self) -> Self:
        if ":" not in self.metric and self.metric not in _REQUIRED:
            message = (
                f'unknown metric. {suggest(self.metric, _REQUIRED)} Your own is named as "file.py:name".'
            )
            raise InputError(message, key=("metric",))
        required = _REQUIRED.get(self.metric, ())
        allowed = ("metric", "replicates", *required, *_OPTIONAL.get(self.metric, ()))
        for key in required:
            if getattr(self, key) is None:
                raise InputError(f"{self.metric} needs this key. Add it.", key=(key,))
        for key, field in type(self).model_fields.items():
            if key not in allowed and getattr(self, key) != field.default:
                raise InputError(f"{self.metric} takes only {', '.join(allowed[1:])}. Use those.", key=(key,))
        return self
