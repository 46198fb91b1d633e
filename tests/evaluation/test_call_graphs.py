"""Call graphs, queues and service times whose figures have a closed form."""

import math

import pytest
from scipy import stats

import capplan
from tests.support.agreement import close


def spec(calls, demand=1, head="", **tiers):
    """A tier is one unit that never fails, unless it says otherwise."""
    lines = "".join(
        f"\n  {name}: {{count: 1, {'' if 'availability' in keys else 'availability: 100%, '}{keys}}}"
        for name, keys in tiers.items()
    )
    return capplan.loads(f"{head}\ndemand: {demand}\nrequests: {{page: {{calls: {calls}}}}}\ntiers:{lines}")


def late(spec, *times):
    return [each.late for each in capplan.performability(spec, within=times).within]


def as_promised(shares):
    return pytest.approx(shares, rel=1e-3, abs=1e-9)


def test_a_rare_call_adds_its_share_of_its_time():
    result = capplan.performability(
        spec("[web, {call: pay, chance: 0.5%}]", web="service_time: 5 ms", pay="service_time: 500 ms")
    )
    assert result.mean_response_seconds == close(0.0075)
    assert result.requests["page"].most_of_tail == "web"  # a p99 is not reached by 0.5% alone


def test_parallel_calls_end_with_the_slowest():
    result = capplan.performability(spec("{parallel: [a, a, a, a]}", a="service_time: 1 s"))
    assert result.mean_response_seconds == pytest.approx(1 + 1 / 2 + 1 / 3 + 1 / 4, rel=1e-3)
    assert result.percentile_seconds["p99"] == pytest.approx(-math.log(1 - 0.99**0.25), rel=1e-3)


@pytest.mark.parametrize("times", [2, 100, 10_000])
def test_repeated_calls_see_one_state(times):
    repeated = spec(f"{{call: a, times: {times}}}", a="availability: 99%, service_time: 1 ms")
    time = float(f"{stats.gamma.ppf(0.98, times) / 1000:.3g}")
    assert late(repeated, time) == as_promised([0.01 + 0.99 * stats.gamma.sf(time * 1000, times)])


def test_a_request_that_ends_at_the_very_time_is_in_time():
    optional = spec("[{delay: 2 ms}, {optional: a, timeout: 48 ms}]", a="availability: 90%, service_time: 20 ms")
    assert late(optional, 0.05, 0.049) == as_promised([0, 0.1 + 0.9 * math.exp(-47 / 20)])


def test_a_retry_does_not_help_while_the_tier_is_down():
    retried = spec("{call: {fallback: [a, a], timeout: 1 s}, timeout: 3 s}", a="availability: 99%, service_time: 0.5 s")
    assert capplan.performability(retried).loss == as_promised(0.01 + 0.99 * math.exp(-2) * math.exp(-4))


DISTRIBUTIONS = {
    "{p50: 8 ms, p99: 40 ms}": stats.lognorm(math.log(5) / stats.norm.ppf(0.99), scale=8),
    "{type: lognormal, median: 8 ms, p90: 16 ms}": stats.lognorm(math.log(2) / stats.norm.ppf(0.9), scale=8),
    "{type: exponential, rate: 125/s}": stats.expon(scale=8),
    "{type: erlang, phases: 4, mean: 8 ms}": stats.gamma(4, scale=2),
    "{type: weibull, shape: 0.6, scale: 8 ms}": stats.weibull_min(0.6, scale=8),
    "{type: phase_type, initial: [1, 0], generator: [[-250/s, 250/s], [0, -250/s]]}": stats.gamma(2, scale=4),
}


@pytest.mark.parametrize(("written", "distribution"), DISTRIBUTIONS.items(), ids=DISTRIBUTIONS)
def test_a_tier_that_is_only_a_delay(written, distribution):
    delay = spec("a", a=f"service_time: {written}")
    assert late(delay, 0.001, 0.01, 0.05) == as_promised(distribution.sf([1, 10, 50]).tolist())


@pytest.mark.parametrize(("written", "distribution"), DISTRIBUTIONS.items(), ids=DISTRIBUTIONS)
def test_one_worker_has_the_mean_of_pollaczek_and_khinchine(written, distribution):
    rate = 0.05  # a millisecond
    wait = rate * distribution.moment(2) / (2 * (1 - rate * distribution.mean()))
    result = capplan.performability(spec("a", 1000 * rate, a=f"workers: 1, service_time: {written}"))
    assert 1000 * result.mean_response_seconds == pytest.approx(wait + distribution.mean(), rel=1e-6)
    assert any("approximation" in note for note in result.notes)


def test_each_unit_has_its_own_queue():
    text = "demand: 150\ntiers: {a: {count: 200, availability: 100%, workers: 1, throughput: 1, queue: per_unit}}"
    assert late(capplan.loads(text), 10) == as_promised([math.exp(-0.25 * 10)])


def test_the_tiers_that_cost_a_request_the_most():
    tiers = {
        "flaky": "availability: 99.5%, service_time: 1 ms",
        "slow": "availability: 99.9%, service_time: 80 ms",
        "extra": "availability: 50%, service_time: 1 s",
    }
    page = capplan.performability(spec("[flaky, slow, {optional: extra, timeout: 5 ms}]", **tiers)).requests["page"]
    assert (page.most_failures, page.most_of_tail) == ("flaky", "slow")
    assert page.loss == close(1 - 0.995 * 0.999)


def test_a_model_of_the_users_own_is_called_along_the_path():
    twice = spec("{call: a, times: 2}", a="service_time: 1 s")
    result = capplan.performability(twice, models={"a": lambda _, load: capplan.Service(load / 20, 0.25)})
    assert (result.loss, result.mean_response_seconds) == (close(1 - 0.9**2), close(0.5))


@pytest.mark.parametrize(("seconds", "is_close"), [("4.606", True), ("4.7", False)])
def test_a_design_within_the_accuracy_of_a_target_has_a_warning(seconds, is_close):
    head = f"targets: {{latency: {{p99: {seconds} s}}}}"
    result = capplan.evaluate(spec("[a, {delay: 0.1 ms}]", head=head, a="service_time: 1 s"))
    assert result.meets_targets
    assert any("either side" in warning for warning in result.warnings) == is_close


@pytest.mark.parametrize(
    ("demand", "timeout", "words"),
    [(99, "50 ms", ["95%", "peak_utilisation"]), (1, "10 ms", ["37%", "check the timeout"]), (50, "50 ms", [])],
)
def test_an_optional_step_that_often_times_out_has_a_warning(demand, timeout, words):
    optional = spec(f"{{optional: a, timeout: {timeout}}}", demand, a="workers: 1, service_time: 10 ms")
    for result in (capplan.evaluate(optional), capplan.performability(optional)):
        warned = "".join(each for each in result.warnings if "pass their `timeout`" in each)
        assert bool(warned) == bool(words)
        assert [word for word in words if word not in warned] == []
