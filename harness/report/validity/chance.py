"""What the map says of runs that fail by chance, in words and tables."""

import math
from collections.abc import Iterator

from harness.config.settings import CampaignSettings
from harness.report.chapter import Listing
from harness.results.validity import ChanceFacts, MapResult, ModelAudit, ModelMap
from harness.statistics import binomial_lower
from harness.wording import counted, listed, number, percent, roughly

MOST_NAMED = 4
NOISE_MODELS = {
    "none": "no noise",
    "constant": "one level of noise",
    "varying": "noise that changes with the conditions",
    "jumps": "rare jumps",
}


def as_given(rate: float) -> str:
    return f"{100 * rate:.6g}%"


def varying(result: MapResult) -> dict[str, ModelMap]:
    """The models whose runs vary or seem to. A guide is left out until a repeat has shown it."""
    guides = {name for about in result.map.values() for name in about.guides or ()}
    return {
        model: about
        for model, about in result.map.items()
        if about.varies and (model not in guides or (about.chance and about.chance.repeats_differ))
    }


def chance_answers(result: MapResult, settings: CampaignSettings) -> Iterator[str]:
    if rate := settings.allowed_failure_rate:
        yield f"“Valid” means that a run at those conditions fails less than {as_given(rate)} of the time."
    for model, about in list((result.map if rate else varying(result)).items())[:MOST_NAMED]:
        if chance := about.chance:
            within = chance.failure_rate_where_valid
            yield (
                f"A run of {model} at random conditions fails {roughly(chance.failure_rate)} of the time"
                + ("." if within is None else f", and {roughly(within)} of the time where {model} is valid.")
            )


def audit_answer(model: str, audit: ModelAudit, rate: float) -> str:
    drawn = counted(audit.runs, "random condition")
    if not audit.called_valid:
        return f"The map calls {model} valid at none of the audit's {drawn}, so there was nothing to check."
    bound = audit.failure_rate_bound or 1.0
    return (
        f"The map calls {model} valid at {audit.called_valid:,} of the audit's {drawn}, and a run failed at "
        f"{audit.failed_runs:,} of those. With 95% confidence, at most {percent(bound, up=True)} of the runs fail "
        f"over all that is called valid."
        + f" So the audit does not confirm the allowed {as_given(rate)}."
        * (bound > rate)
    )


def chance_warnings(result: MapResult, settings: CampaignSettings, runs: int) -> Iterator[str]:
    rate, models = settings.allowed_failure_rate, varying(result)
    if rate is None:
        yield from (_evidence(model, about) for model, about in list(models.items())[:MOST_NAMED])
        if any(about.chance is None or about.chance.repeats_differ is not False for about in models.values()):
            yield (
                "“Valid” means that the median run is valid, so up to half of the runs at a valid condition can "
                "fail. `p_fail` in `harness predict` says how many. To ask for fewer, set "
                "`validity.allowed_failure_rate`."
            )
        return
    if runs < (needed := math.ceil(3 / rate)):
        yield (
            f"It takes about {needed:,} runs without a failure to show a rate under {as_given(rate)}, and the map has "
            f"{runs:,}. Raise `budget.runs`, or use the `risk` section for a rate over all conditions."
        )
    for model, audit in (result.audit or {}).items():
        if binomial_lower(audit.failed_runs or 0, audit.called_valid) > rate:
            yield (
                f"The audit contradicts the map of {model}: a run failed at {audit.failed_runs} of the "
                f"{audit.called_valid} conditions that it calls valid, and {as_given(rate)} are allowed. "
                "Believe the audit, and raise the budget."
            )
    if others := [f"`{name}`" for name in ("compare", "risk") if getattr(settings, name)]:
        yield f"`allowed_failure_rate` applies to the map alone. Every failed run counts in {listed(others)}."


def _evidence(model: str, about: ModelMap) -> str:
    """Only a repeat tells chance from a margin that is too rough for the map."""
    sizes = listed(
        f"{number(noise, 2)}{f' for {name}' if name else ''}" for name, noise in about.noises.items()
    )
    differ = about.chance and about.chance.repeats_differ
    if differ:
        return (
            f"Runs of {model} at the same conditions differ."
            + f" The margin scatters by about {sizes}." * bool(sizes)
        )
    if differ is False:
        return (
            f"Runs of {model} fail where their neighbours do not, and failed again when repeated. So its margin is "
            "too rough for the map to follow, and `p_fail` says how often conditions like these fail."
        )
    seen = f"strays from a smooth function by about {sizes}" if sizes else "changes its sign erratically"
    return (
        f"The margin of {model} {seen}. No repeat has shown whether it is rough or its runs vary by chance."
    )


def chance_assumptions(result: MapResult, settings: CampaignSettings) -> Iterator[str]:
    if settings.allowed_failure_rate or varying(result):
        yield (
            "Failure rates assume that runs are independent, and that the rate changes smoothly with the conditions. "
            "They are the map's estimates, not bounds."
        )
    if result.audit and settings.allowed_failure_rate:
        yield (
            "One run cannot tell a condition's failure rate. So the audit bounds the mean rate over all that is "
            "called valid, and a part of that may still fail more often."
        )
    elif result.audit and varying(result):
        yield "The audit judges runs, so it counts a failure by chance against the map."


def chance_listings(result: MapResult, settings: CampaignSettings) -> Iterator[Listing]:
    shown = result.map if settings.allowed_failure_rate else varying(result)
    yield Listing(
        "How often a run fails",
        ["Model", "The runs are best explained by", "Repeats", "Over all conditions", "Where valid"],
        [[model, *_cells(about.chance)] for model, about in shown.items() if about.chance],
    )


def _cells(chance: ChanceFacts) -> list[str]:
    return [
        NOISE_MODELS[chance.noise_model],
        {True: "differed", False: "agreed", None: "undecided"}[chance.repeats_differ],
        percent(chance.failure_rate),
        "" if chance.failure_rate_where_valid is None else percent(chance.failure_rate_where_valid),
    ]


def audit_listing(result: MapResult) -> Listing:
    return Listing(
        "The audit, with 95% upper bounds for what is called valid",
        [
            "Model",
            "Random conditions",
            "Called valid",
            "Of those, a run failed",
            "Mean failure rate",
            "Wrongly valid, of all",
        ],
        [
            [
                model,
                *(f"{count:,}" for count in (audit.runs, audit.called_valid, audit.failed_runs)),
                percent(audit.failure_rate_bound, up=True),
                percent(audit.false_valid_bound, up=True),
            ]
            for model, audit in (result.audit or {}).items()
        ],
    )
