"""What a header, a metric's name or a query states about its values."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

from capplan.reading import quantities

_THINGS = r"(?:req(?:uest)?s?|quer(?:y|ies)|hits|calls|ops|operations|events|messages|transactions|invocations|views)"
_LOAD_WORDS = rf"(?:{_THINGS}|load|demand|traffic|throughput|k?{quantities.RATE_PREFIX}[smhd]|rate|value|last)"
_FILLER = r"(?:total|all|sum|count|peak|max|avg|average|mean|http|per|of|in|k|thousands?|millions?|hourly|daily|\d+\w*)"
_TIME_UNIT = r"(?:s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|wk|weeks?|mo|months?|yr|years?)"
_RATE = re.compile(rf"\bk?(?:[rqte]p|reqp|iop)([smhd])\b|(?:/ ?|\bper )(?:(\d+) ?)?({_TIME_UNIT})\b|\b(?:op|cp)(m)\b")
_FROM_GERMAN = {"sekunde": "/s", "minute": "/min", "stunde": "/h", "tag": "/day"}
_WINDOW = re.compile(rf"\b(\d+) ?({_TIME_UNIT})\b")
_SUMMARISED = re.compile(r"\b(avg|average|mean|median|max|maximum|min(?<!\dmin)(?<!\d min)|minimum|peak|rate)\b")
_OTHER_MEASURE = re.compile(
    r"latency|duration|\b(request|response|processing|wait) time|cpu|memory|utili[sz]ation|percent|%|quantile"
    r"|\b(ms|p\d\d|id|ratio|[kmg]i?b|bytes?|size|tokens|milliseconds|status|code|port|temperature)\b"
)
_PART = re.compile(r"error|fail|\b[45]xx\b|timeouts|retries")
_PER_UNIT = re.compile(r"(?:\bper |/ ?)(pod|target|instance|host|node|replica|server|task)\b")


class Statement(NamedTuple):
    """A value times `factor` is the requests in `seconds`. A count with no `seconds` is of its sample's interval.

    `daily`, in `daily reports`, may be a name: so it `needs_matching_step`. A `total` is a counter if it only rises.
    """

    kind: Literal["rate", "count", "total"] | None = None
    seconds: Fraction | None = None
    factor: Fraction = Fraction(1)
    needs_matching_step: bool = False


def statement_of(captions: Sequence[str]) -> Statement:
    """A rate's unit, wherever it is stated, settles the matter. Otherwise the most precise statement holds."""
    found = [_statement(caption) for caption in captions]
    factor = next((each.factor for each in found if each.factor != 1), Fraction(1))
    best = max(
        found,
        key=lambda each: (each.kind == "rate" and not each.needs_matching_step, bool(each.seconds), bool(each.kind)),
        default=Statement(),
    )
    return best._replace(factor=factor)


@lru_cache(maxsize=1000)
def _words(caption: str) -> str:
    """In lower case, and without the parts that are names: labels, addresses, paths and hosts."""
    text = re.sub(r"\{[^{}]*\}|\b(?:by|without) ?\([^()]*\)", " ", caption[:1000])
    text = re.sub(r"\b(?:GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS) +/\S*|\b\w+://\S+", " ", text)
    text = re.sub(
        r"""\b(?![Uu]nit|[Ss]tat)[\w.]+ ?(?:=~?|!=) ?(?:"[^"]*"|'[^']*'|[^\s,()]+)|\b[\w.-]+:[^\s,()]+""", " ", text
    )
    text = re.sub(r"[^\s()\[\],]+", lambda token: _without_name(token[0]), text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|_", " ", text)
    return " ".join(text.lower().split())


def _without_name(token: str) -> str:
    if "/" in token:
        is_unit = re.fullmatch(rf"(?i)[\w-]*(/(pod|target|instance|host|node))?/(\d*{_TIME_UNIT}\.?|\d+|)", token)
        return token if is_unit else ""
    if re.search(r"[a-zA-Z]\.[a-zA-Z]", token):  # a host, or a dotted metric, whose last part says what it is
        return token.rsplit(".", 1)[1]
    if re.search(r"\w-\w", token):
        parts = rf"(?i)per-.*|\b\d+-(min|sec|hour)\w*|{_THINGS}-count$|(?<=-)[rqt]p[smh]$"
        return found[0].replace("-", " ") if (found := re.search(parts, token)) else ""
    return token


@lru_cache(maxsize=1000)
def _statement(caption: str) -> Statement:
    words = _words(caption)
    stated = _stated_rate(words) or _stated_by_query(caption) or _stated_count(caption, words) or Statement()
    return stated._replace(factor=_factor(caption, words))


def _factor(caption: str, words: str) -> Fraction:
    """Of a header such as `kreq/s`, `Requests/day (M)` or `req/s (000s)`."""
    if re.search(r"\bk(req\w*|ops|[rqt]p[smhd])?\b|\bthousands?\b|\(('?000'?s?|[x×] ?1,?000|1,?000'?s)\)", words):
        return Fraction(10**3)
    if re.search(r"\b(millions?|mn|mio)\b", words) or re.search(r"\(MM?\)|\bMM? ?(?i:req|ops)", caption):
        return Fraction(10**6)
    return Fraction(10**9 if re.search(r"\b(billions?|bn)\b", words) else 1)


def _stated_rate(words: str) -> Statement | None:
    if re.search(r"\bcount ps\b|/ ?period\b", words):  # StatsD's rate, and CloudWatch's metric math
        return Statement("rate", Fraction(1))
    words = re.sub(rf"\bpro ({'|'.join(_FROM_GERMAN)})\b", lambda unit: _FROM_GERMAN[unit[1]], words)
    # In `peak per day (rps)`, the shorter time is the unit and the longer is the step.
    times = [int(each[2] or 1) * quantities.time_unit(each[1] or each[3] or each[4]) for each in _RATE.finditer(words)]
    if not any(times):
        return None
    is_step = min(times) > 60 and re.search(r"\b(peak|max|maximum|rate|load)( \w+)? per\b", words)
    return Statement() if is_step and not re.search(_THINGS, words) else Statement("rate", min(filter(None, times)))


def _stated_by_query(caption: str) -> Statement | None:
    """PromQL, and its like in Datadog and Graphite."""
    query = re.sub(r"\{[^{}]*\}", "", caption[:1000])
    query = re.sub(r":(i?rate|increase)(\d+[smhd])$", r" \1([\2])", query)  # how recording rules are named
    if nrql := re.search(r"(?i)\brate\(.*, ?([1-9]\d{0,5} ?(?:second|minute|hour|day)s?)\)", query):
        return Statement("rate", quantities.read_seconds(nrql[1]))
    functions = re.findall(
        r"\b(i?rate|increase|count_over_time|as_rate|as_count|per_?[sS]econd)\((?![\d\w]+\)$)", query
    )
    if not functions:
        return None
    window = re.search(r"\[((?:\d+[a-z]+)+)(?::\w*)?\]", query)
    seconds: Fraction | None = Fraction(1)
    if is_count := functions[0] in ("increase", "count_over_time", "as_count"):
        try:
            seconds = (window and quantities.read_seconds(window[1])) or None
        except ValueError:
            return Statement()
    arithmetic = re.findall(r"([*/]) ?(\d{1,9}\b(?![.e])|)", re.sub(r"^(\d+) ?\*", r"* \1", query))
    if not arithmetic:
        return Statement("count" if is_count else "rate", seconds)
    for sign, number in arithmetic:
        if not (seconds and number and int(number)):
            return Statement()
        seconds = seconds * int(number) if sign == "*" else seconds / int(number)
    # Any other factor may be a share or a margin, and not a change of unit.
    return Statement("rate", seconds) if seconds in (1, 60, 3600, 86_400) else Statement()


def _stated_count(caption: str, words: str) -> Statement | None:
    if period := re.search(r"\b(?:sum|sample count),? (?:period:? )?([1-9]\d{0,6})(?: ?s\w*)?(?![\w.]| ?[mhd])", words):
        return Statement("count", Fraction(period[1]))
    # A metric's name, and not a header such as `Total`. Prometheus's `_count` is a counter too.
    if re.search(r"\w_total\b|_seconds_count\b|\w_count\{", re.sub(r"\{[^{}]*\}", "{}", caption)):
        return Statement("total")
    if re.search(r"\b(counter|cumulative|running total)\b", words):
        return Statement("total")
    if _SUMMARISED.search(words):
        return None
    is_of_things = re.search(rf"\b{_THINGS}\b", words)
    is_count = re.search(r"\bcounts?\b(?! ?\(\w)|\bnumber of\b", words.replace("(count)", ""))
    if is_of_things or "statistic" in words:  # `Sum` alone may be a sum of rates
        is_count = is_count or re.search(r"statistic sum\b|\bsum\b(?! ?\(\w| of\b)", words)
    window = _WINDOW.search(words)
    if window and int(window[1]) and (is_count or is_of_things) and not re.search(r"\b(last|past)\b", words):
        return Statement("count", int(window[1]) * quantities.time_unit(window[2]))
    if adverb := re.search(r"\b(hourly|daily|weekly|monthly)\b", words):
        return Statement("rate", quantities.time_unit(adverb[1]), needs_matching_step=not (is_count or is_of_things))
    return Statement("count") if is_count or "(count)" in words else None


def is_other_measure(captions: Sequence[str]) -> bool:
    """Whether these are of something else than requests, such as latency or CPU."""
    words = " ".join(map(_words, captions))
    # CloudWatch counts each request as a sample of 1, so only the sum says anything.
    if re.search(r"\brequest count( per target)?( statistic)? \(?(average|maximum|minimum)\b", words):
        return True
    if re.search(r"\bseconds count\b|\bsample count\b", words):
        return False
    is_rate_of_requests = re.search(rf"\b{_THINGS} ?(/|per )|\b[rqt]p[smh]\b", words) and "%" not in words
    return bool(_OTHER_MEASURE.search(words)) and not is_rate_of_requests


def is_part_of_load(captions: Sequence[str]) -> bool:
    """Whether these are of failed requests alone."""
    return any(_PART.search(_words(caption)) for caption in captions)


def is_of_successes(caption: str) -> bool:
    return bool(re.search(r"succe|\b(ok|good|[23]xx|[23]\d\d)\b", _words(caption)))


def without_statistic(caption: str) -> str | None:
    """`rps`, for `avg rps` and for `max rps`. None if it names no statistic."""
    rest, found = re.subn(
        r"(?<!/)(?<!per )\b(avg|average|mean|median|max|maximum|min|minimum|peak)\b",
        "",
        caption.lower().replace("_", " "),
    )
    return " ".join(re.findall(r"\w+", rest)) if found else None


def names_a_load(caption: str) -> bool:
    return bool(re.search(rf"\b{_LOAD_WORDS}\b", _words(caption)))


def names_the_whole_load(caption: str) -> bool:
    """`Requests` or `load (rps)`, but not `eu-load-balancer` or `checkout requests`."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", caption).lower())
    is_plain = all(re.fullmatch(f"{_LOAD_WORDS}|{_FILLER}|{_TIME_UNIT}", word) for word in words)
    return is_plain and (names_a_load(caption) or "count" in words)


def unit_that_it_is_per(captions: Sequence[str]) -> str | None:
    """`target`, in `RequestCountPerTarget`."""
    return next((found[1] for caption in captions if (found := _PER_UNIT.search(_words(caption)))), None)
