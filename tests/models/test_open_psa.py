import json
import math

import pytest
from pytest import approx
from scipy.integrate import quad

import capplan

TIME = "<system-mission-time/>"


def numbers(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def tree(op, names="ab"):
    inputs = "".join(f'<basic-event name="{name}"/>' for name in names)
    return (
        f'<define-fault-tree name="t"><define-gate name="top"><{op}>{inputs}</{op}></define-gate></define-fault-tree>'
    )


def data(**events):
    listed = "\n".join(
        f'<define-basic-event name="{name}">{body}</define-basic-event>' for name, body in events.items()
    )
    return f"<model-data>\n{listed}</model-data>"


def mef(*parts):
    return f"<opsa-mef>{''.join(parts)}</opsa-mef>"


def solved(text, **asked):
    return capplan.solve(capplan.loads_model(text), **asked)


DATA = data(a=numbers(0.1), b=numbers(0.02))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_iff_is_a_chain_of_equivalences(count):
    chances = dict(zip("abcde"[:count], [0.1, 0.2, 0.3, 0.4, 0.45], strict=False))
    first, *rest = chances.values()
    for chance in rest:
        first = first * chance + (1 - first) * (1 - chance)
    text = mef(tree("iff", chances), data(**{name: numbers(each) for name, each in chances.items()}))
    assert solved(text).unavailability == approx(first)


@pytest.mark.parametrize("op", ["min", "max", "mean", "sub", "div", "add", "mul"])
def test_an_operation_may_have_one_argument(op):
    assert solved(mef(tree("or", "a"), data(a=f"<{op}>{numbers(0.25)}</{op}>"))).unavailability == 0.25


def test_mission_time_has_two_names():
    text = mef(tree("or", "a"), data(a=f"<exponential>{numbers(1e-4)}<mission-time/></exponential>"))
    assert solved(text).unavailability == approx(1 - math.exp(-0.876))


def test_a_histogram_has_both_readings_in_its_warning():
    bins = f"<histogram>{numbers(0)}<bin>{numbers(0.2, 0.3)}</bin><bin>{numbers(0.8, 0.1)}</bin></histogram>"
    (warning,) = solved(mef(tree("or", "a"), data(a=bins))).warnings
    assert "comes to 0.2, as in SCRAM" in warning
    assert "which gives 0.15." in warning


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("name", ["solve", "validate", "convert"])
def test_a_model_in_several_files(tmp_path, command, name, order):
    paths = [tmp_path / "tree.xml", tmp_path / "data.xml"]
    paths[0].write_text(mef(tree("and")))
    paths[1].write_text(mef(DATA))
    result = json.loads(command(name, *map(str, paths[::order]), str(paths[0]), "--format", "json").out)
    assert not result["warnings"]
    assert "0.02" in json.dumps(result)
    assert capplan.solve(capplan.load_model(paths[0], also=paths[1:])).unavailability == approx(0.002)


@pytest.mark.parametrize(
    ("directive", "included"),
    [
        ('<include file="data.xml"/>', mef(DATA, '<include file="tree.xml"/>')),
        ('<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="data.xml"/>', DATA),
    ],
)
def test_a_file_includes_others_once(directive, included):
    text = mef(tree("and"), directive)
    model = capplan.loads_model(text, name="tree.xml", files={"data.xml": included, "tree.xml": text})
    assert capplan.solve(model).unavailability == approx(0.002)
    with pytest.raises(capplan.InputError, match=r"`data\.xml` was not given"):
        capplan.loads_model(text)


def test_a_fragment_is_included_where_it_is_named():
    text = mef(tree("and").replace("</define-fault-tree>", '<include file="d.xml"/></define-fault-tree>'))
    assert capplan.solve(capplan.loads_model(text, files={"d.xml": DATA})).unavailability == approx(0.002)
    with pytest.raises(capplan.InputError, match="cycle"):
        capplan.loads_model(text, files={"d.xml": '<model-data><include file="d.xml"/></model-data>'})


def test_a_file_counts_once_under_any_spelling_of_its_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tree.xml").write_text(mef(tree("and"), '<include file="data.xml"/>'))
    (tmp_path / "data.xml").write_text(mef(DATA))
    assert capplan.solve(capplan.load_model("tree.xml", also=[tmp_path / "data.xml"])).unavailability == approx(0.002)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (mef(tree("and"), DATA), mef(DATA), "more.xml:2: `a` is defined twice, first on line 2 of <model>"),
        (mef(tree("and")), mef(data(a=numbers(0.1), b=numbers(7))), "more.xml:3: the probability of `b`"),
        (mef(tree("and")), mef(data(a=numbers(0.1))), "<model>:1: the event `b` is not defined"),
        (mef(tree("and")), "kind: blocks", "more.xml:1: this is not an Open-PSA file"),
        ("kind: blocks", mef(DATA), "more.xml:1: only an Open-PSA model"),
    ],
)
def test_a_fault_names_its_own_file(first, second, message):
    with pytest.raises(capplan.InputError) as refusal:
        capplan.loads_model(first, files={"more.xml": second}, also=["more.xml"])
    assert str(refusal.value).startswith(message)


@pytest.mark.parametrize("events", ["", data(a="", b="<label>pump</label>"), data(a=numbers(0.5), b="")])
def test_a_tree_with_no_numbers_has_only_its_cut_sets(events):
    model = capplan.loads_model(mef(tree("or"), events))
    result = capplan.solve(model, at=[5])
    assert (result.cut_set_count, result.cut_sets) == (2, (("a",), ("b",)))
    assert result.single_points_of_failure == ("a", "b")
    assert {result.unavailability, result.cut_set_probabilities, result.importance, result.at[0].reliability} == {None}
    assert "has no probability" in result.declined["unavailability"]
    assert "`b`" in result.warnings[0]
    assert solved(capplan.convert(model, "open_psa").text).cut_sets == result.cut_sets
    for refused in (capplan.simulate, capplan.convert):
        with pytest.raises(capplan.InputError, match="has no probability"):
            refused(model)


@pytest.mark.parametrize("form", ["text", "markdown", "csv"])
def test_cut_sets_with_no_numbers_are_shown(tmp_path, command, form):
    (tmp_path / "tree.xml").write_text(mef(tree("and")))
    assert "a, b" in command("solve", str(tmp_path / "tree.xml"), "--format", form).out


def test_a_tree_with_no_numbers_has_no_curve_to_draw(tmp_path, command):
    (tmp_path / "tree.xml").write_text(mef(tree("and")))
    outcome = command("solve", tmp_path / "tree.xml", "--plot", tmp_path / "curves.svg")
    assert outcome.status == 2
    assert "no curve to draw: an event has no probability" in outcome.err


def periodic(*args):
    return f"<periodic-test>{numbers(*args)}{TIME}</periodic-test>"


def mean_failed(rate, time):
    """The mean of 1 − exp(−rate × t) from 0 to the time."""
    return 1 + math.expm1(-rate * time) / (rate * time)


def test_pfd_average_of_one_out_of_two():
    result = solved(mef(tree("and"), data(a=periodic(1e-4, 730, 730), b=periodic(1e-4, 730, 730))), at=[0, 730, 87600])
    expected = 2 * mean_failed(1e-4, 730) - mean_failed(2e-4, 730)
    assert [each.interval_unavailability for each in result.at] == approx([0, expected, expected], rel=1e-9)


def test_pfd_average_with_staggered_tests_and_a_part_period():
    def failed(time, first):
        return -math.expm1(-1e-3 * (time if time <= first else (time - first) % 100))

    result = solved(mef(tree("and"), data(a=periodic(1e-3, 100, 100), b=periodic(1e-3, 100, 50))), at=[325])
    area = quad(lambda time: failed(time, 100) * failed(time, 50), 0, 325, points=range(50, 325, 50))[0]
    assert result.at[0].interval_unavailability == approx(area / 325, rel=1e-9)


def test_pfd_average_counts_a_short_test_and_a_quick_repair():
    # Never failing by itself, it is out for the 0.01 h of each test, which breaks it for 0.1 h one time in five.
    unit = periodic(0, 0, 10, 1000, 500, 0.2, 0.01, 0, 1, 0)
    result = solved(mef(tree("or", "a"), data(a=unit)), at=[3000])
    assert result.at[0].interval_unavailability == approx(3 * (0.01 + 0.2 * 0.1) / 3000, rel=1e-8)


def test_a_unit_that_is_out_for_its_test_is_certain_to_be_down_then():
    unit = periodic(2e-6, 2e-6, 0.125, 2190, 2190, 0.01, 2, 0, 0.9, 0.001)
    result = solved(mef(tree("or", "a"), data(a=unit)), at=[2190 * n + 1 for n in range(1, 9)])
    assert [each.unavailability for each in result.at] == approx([1] * 8)


def test_a_tree_that_varies_in_time_is_flagged_as_a_part():
    spec = "tiers: {trip: {cost: 1, model: t.xml}}\ntargets: {availability: 90%}"
    for event, is_flagged in ((periodic(1e-6, 730, 730), True), (numbers(0.01), False)):
        result = capplan.optimise(capplan.loads(spec, files={"t.xml": mef(tree("or", "a"), data(a=event))}))
        assert any("probability at 8,760 hours" in each for each in result.warnings) == is_flagged


def test_pfd_average_of_a_test_that_is_written_as_a_formula():
    unit = f"<exponential>{numbers(1e-4)}<mod>{TIME}{numbers(168)}</mod></exponential>"
    result = solved(mef(tree("or", "a"), data(a=unit)), at=[168 * 50])
    assert result.at[0].interval_unavailability == approx(mean_failed(1e-4, 168), rel=1e-9)


def test_too_many_tests_cost_only_the_average():
    result = solved(mef(tree("or", "a"), data(a=periodic(1e-4, 2, 2))), at=[1e9 + 1])
    assert result.at[0].unavailability == approx(-math.expm1(-1e-4))
    assert "earlier time" in result.declined["interval_unavailability"]
