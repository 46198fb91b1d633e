"""Which of a file's series are the load."""

import re
from collections.abc import Sequence

from capplan import phrases
from capplan.reading.data.series import Series
from capplan.reading.records import suggestion
from capplan.reading.where import Where, keeps, matches, places_of
from capplan.spec.traffic import captions
from capplan.spec.traffic.account import Account

IF_A_LOG = "If each row is a request, write `kind: events`."


def labels_in(header: str) -> dict[str, str]:
    """Of a header such as `up{job="api", pod="a"}`, or `value {job=api}`."""
    braces = re.search(r"\{(.*)\}", header[:2000])
    pairs = re.findall(r'\b(\w+) ?[=:] ?(?:"([^"]*)"|([^\s,]+))', braces[1] if braces else "")
    return {key: quoted or bare for key, quoted, bare in pairs}


def kept_by(where: Where, series: list[Series], account: Account) -> list[Series]:
    known = list(dict.fromkeys(key for each in series for key in each.labels))
    for condition in where:
        if not places_of(condition.header, known):
            raise account.refusal(f"no series has a label `{condition.header}`. {suggestion(condition.header, known)}")
    try:
        kept = [each for each in series if keeps(where, each.labels)]
    except ValueError:
        raise account.refusal("a range in `where` is of a label that is not a number. Give values instead.") from None
    if not kept:
        raise account.refusal(f"`where` keeps none of the series {_names(series)}. Change `where`.")
    for condition in where:
        for pattern in condition.patterns:
            if not any(keeps((condition._replace(patterns=(pattern,)),), each.labels) for each in series):
                account.warnings.append(f"in `where`, no `{condition.header}` matches `{pattern}`. Check the spelling.")
    account.count(len(series) - len(kept), "other series", "left out by `where`")
    return kept


def chosen(series: list[Series], names: Sequence[str], account: Account, column: str = "") -> list[Series]:
    """Those to be summed. `column` is the header, if the user named one, under which these are labelled rows."""
    if not names:
        return [_the_only_load(series, account, column)]
    picked: dict[int, Series] = {}
    for name in names:
        found = _called(name, series)
        if not found and name.lower() == "all":
            found = _all_loads(series, account)
        elif not found:
            others = suggestion(name, [each.name for each in series if each.name])
            raise account.refusal(f"there is no column or series `{name}`. {others}")
        elif len(found) > 1 and "*" not in name:
            remedy = "To sum them, write `column: all`, with a `where` that keeps those alone."
            raise account.refusal(f"`{name}` is {len(found)} series: {_names(found)}. {remedy}")
        picked.update((id(each), each) for each in found)
    if len({each.labels.get("le") for each in picked.values()}) > 1:
        cause = "these series are a histogram's buckets, so each request is in several."
        raise account.refusal(f"{cause} Keep one with `where: {{le: +Inf}}`.")
    if "all" in map(str.lower, names) and (statistics := _statistics_of_one(list(picked.values()))):
        raise _several(statistics, account, column)
    return list(picked.values())


def _statistics_of_one(series: list[Series]) -> list[Series]:
    """Series such as `avg rps` and `max rps`, which describe the same requests."""
    by_subject: dict[str | None, list[Series]] = {}
    for each in series:
        by_subject.setdefault(captions.without_statistic(each.name), []).append(each)
    return next((alike for subject, alike in by_subject.items() if subject is not None and len(alike) > 1), [])


def _names(series: Sequence[Series], conjunction: str = "and") -> str:
    return phrases.some((each.name or "(no name)" for each in series), conjunction)


def _called(name: str, series: list[Series]) -> list[Series]:
    if places := places_of(name, [each.name for each in series]):
        return [series[place] for place in places]
    if name.lower() == "all":
        return []
    return [each for each in series if any(matches(name, text) for text in (each.name, *each.labels.values()))]


def is_other_measure(series: Series) -> bool:
    has_rate_unit = series.is_per_second is not None and "%" not in series.name
    return not has_rate_unit and (captions.is_other_measure(series.captions) or "quantile" in series.labels)


def _not_a_load(series: list[Series], account: Account) -> Exception:
    cause = f"nothing here looks like a number of requests: the file has {_names(series)}."
    return account.refusal(
        f"{cause} Export the requests; in CloudWatch, their Sum. {IF_A_LOG} "
        f"If it is the load after all, write {account.example(f'column: {phrases.as_yaml(series[0].name)}')}."
    )


def _all_loads(series: list[Series], account: Account) -> list[Series]:
    loads = [each for each in series if not is_other_measure(each)]
    if not loads:
        raise _not_a_load(series, account)
    if any(captions.names_the_whole_load(each.name) for each in loads):  # which has the errors in it already
        loads = [each for each in loads if not captions.is_part_of_load(each.captions)]
    kept = set(map(id, loads))
    if others := [each for each in series if id(each) not in kept]:
        account.warnings.append(
            f"`column: all` left out {_names(others)}, which {'does' if len(others) == 1 else 'do'} not look like "
            "more requests. To choose for yourself, list the series under `column`."
        )
    return loads


def _the_only_load(series: list[Series], account: Account, column: str) -> Series:
    rivals = [each for each in series if column or not is_other_measure(each)]
    if not rivals:
        raise _not_a_load(series, account)
    whole = [each for each in rivals if not captions.is_part_of_load(each.captions)]
    if len(rivals) == 1 and not whole and not column:
        raise _not_a_load(series, account)
    named = [each for each in whole if captions.names_a_load(each.name) or each.is_per_second is not None]
    if len(whole) < len(rivals):  # failed requests are load too, unless the other series has them in it
        named = [each for each in named if captions.names_a_load(each.name) and not captions.is_of_successes(each.name)]
    if len(rivals) == 1:
        load = rivals[0]
    elif len(named) == 1 and not named[0].labels.keys() - {"Id", "Label"} and _stands_out(named[0], whole):
        load = named[0]
        if unknown := [each for each in whole if each is not load]:
            account.warnings.append(
                f"`{load.name}` was taken as the load, and {_names(unknown)} ignored. "
                f"Write `column: {phrases.as_yaml(load.name)}` to confirm that, or a list of series to sum them."
            )
    else:
        raise _several(rivals, account, column)
    if ignored := [each for each in series if each is not load]:
        account.remarks.append(f"ignoring {_names(ignored)}")
    return load


def _stands_out(load: Series, whole: list[Series]) -> bool:
    states_unit = captions.statement_of(load.captions).kind or load.is_per_second is not None
    return len(whole) == 1 or captions.names_the_whole_load(load.name) or bool(states_unit)


def _several(series: list[Series], account: Account, column: str) -> Exception:
    def key(name: str) -> str:
        return f"column: [{phrases.as_yaml(column)}, {name}]" if column else f"column: {name}"

    if statistics := _statistics_of_one(series):
        highest = max(statistics, key=lambda each: bool(re.search("(?i)max|peak", each.name)))
        cause = f"{_names(statistics)} are statistics of one series, so they cannot be summed."
        return account.refusal(f"{cause} Choose, as in {account.example(key(phrases.as_yaml(highest.name)))}.")
    return account.refusal(
        f"there are {len(series):,} series, and {_names(series, 'or')} could be the load. To sum them, write "
        f"{account.example(key('all'))}. For one, write `{key(phrases.as_yaml(series[0].name))}`."
    )
