"""The figures of a log, given what the user has said of its fleet and its length."""

from capplan import phrases
from capplan.errors import InputError
from capplan.exchange.choices import Choices
from capplan.exchange.outages.log import Log, Statistics, merged, merged_as_one, statistics_of
from capplan.exchange.results import ImportedOutages


def fleet_size(log: Log, choices: Choices) -> int:
    """Without the user's word it is the number of units in the log, which lacks those that never failed."""
    seen = len({each.subject for each in log.outages})
    if choices.units and choices.units < seen:
        cause = f"{log.file} has {seen:,} values of `{log.unit_header}`, which is more than {choices.units:,}."
        raise InputError.at("units", 0, f"{cause} Give the size of the whole fleet.")
    return choices.units or seen


def hours_watched(log: Log, choices: Choices) -> float:
    """Without the user's word it is from the first start to the last end."""
    covered = (max(log.extremes) - min(log.extremes)) / 3600
    if choices.log_hours and choices.log_hours < 0.999 * covered:
        cause = f"the rows of {log.file} span {phrases.duration(covered * 3600)}, which is longer than its `period`."
        raise InputError.at("log", 0, f"{cause} Give the whole time that the log covers.")
    return max(choices.log_hours or 0, covered)


def statistics_for(log: Log, choices: Choices) -> Statistics:
    if log.unit_header:
        return statistics_of(merged(log.outages), hours_watched(log, choices), fleet_size(log, choices))
    return statistics_of(merged_as_one(log.outages), hours_watched(log, choices))


def summary_of(log: Log, choices: Choices) -> ImportedOutages:
    if not log.outages:
        return ImportedOutages(log.file, "outages", 0, 0.0, None, None, None, None)
    found = statistics_for(log, choices)
    return ImportedOutages(
        file=log.file,
        kind="outages",
        outages=found.outages,
        downtime_hours=found.downtime,
        mttf_hours=found.mttf.value if found.mttf else None,
        mttr_hours=found.mttr.value,
        mttf_interval_hours=found.mttf[1:] if found.mttf else None,
        mttr_interval_hours=found.mttr[1:],
    )
