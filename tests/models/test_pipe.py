import pytest
from pytest import approx

import capplan
from tests.support.nets import all_down, pipe, pipe_arc, pipe_transition

LINK = '<toolspecific tool="PIPE" version="5" rateDefinition="lambda"/>'


def solved(text, settings=None, **choices):
    return capplan.solve(capplan.loads_model(text, settings, up="Up > 0", **choices))


def definition(name, text):
    return f'<definition id="{name}" expression="{text}"/>'


@pytest.mark.parametrize(
    ("parts", "rates"),
    [
        ({}, (0.1, 0.1)),
        ({"fail": "<infiniteServer><value>true</value></infiniteServer>"}, (0.2, 0.1)),
        ({"rate": "#(Up)"}, (2, 1)),
        ({"rate": "0.1*#(Up, Default) + #(Up,Red)"}, (0.2, 0.1)),
        ({"rate": "ceil(#(Up)/cap(Up)) + floor(1/2)", "place": "<capacity><value>4</value></capacity>"}, (1, 1)),
        ({"rate": "#(Up)/cap(Up)", "place": "<capacity><value>4</value></capacity>"}, (0.5, 0.25)),
        ({"fail": LINK, "more": definition("lambda", "0.3")}, (0.3, 0.3)),
        ({"fail": LINK, "more": definition("lambda", "0.3*#(Up,Default)")}, (0.6, 0.3)),
        ({"up": "Red,2", "weight": "Red,1", "rate": "#(Up,Red)"}, (2, 1)),
        ({"up": "Red,0,Default,2", "weight": "Default,1,Red,0"}, (0.1, 0.1)),
        ({"up": "2", "weight": ""}, (0.1, 0.1)),
        ({"weight": "Default,#(Up@Default)", "fix_weight": "Default,2"}, (0.1,)),
        ({"more": pipe_arc("Up", "fail", "", "test")}, (0.1, 0.1)),
    ],
)
def test_rates_and_weights(parts, rates):
    result = solved(pipe(**parts))
    assert result.unavailability == approx(all_down(*rates))
    assert not result.warnings


@pytest.mark.parametrize("text", ["0.3", "#(Up)"])
def test_setting_a_rate_parameter_changes_its_transitions(text):
    result = solved(pipe(fail=LINK, more=definition("lambda", text)), {"lambda": 0.5})
    assert result.unavailability == approx(all_down(0.5, 0.5))


def test_setting_a_marking_parameter_changes_its_place():
    link = '<toolspecific tool="PIPE" version="2.5" markingDefinition="N"/>'
    assert solved(pipe(place=link, more=definition("N", "2")), {"N": 4}).states == 5


def test_setting_a_parameter_that_nothing_uses_is_flagged():
    assert "changes nothing" in solved(pipe(more=definition("lambda", "1")), {"lambda": 2}).warnings[0]
    assert not solved(pipe(fail=LINK, more=definition("lambda", "1")), {"lambda": 2}).warnings


@pytest.mark.parametrize("up", ["#Up > 0", "#(Up) > 0", "#(Up,Default) > 0"])
def test_up_may_be_written_as_in_the_home_tools(up):
    assert capplan.solve(capplan.loads_model(pipe(), up=up)).unavailability == approx(all_down(0.1, 0.1))


def test_a_link_to_no_parameter_is_flagged():
    assert "`lambda`, which is not defined" in solved(pipe(fail=LINK)).warnings[0]


def test_a_weight_that_depends_on_the_marking_needs_a_token_and_moves_whole_ones():
    flush = pipe(weight="Default,#(Up)", fix_weight="Default,2")
    assert solved(flush).throughputs["fail"] == approx(0.1 * (1 - all_down(0.1)))
    # From 3, one and a half comes to 1; from 2, to 1; from 1, to none.
    assert solved(pipe(up="Default,3", weight="Default,#(Up)/2", fix_weight="Default,1")).states == 3


@pytest.mark.parametrize(("weight", "states"), [("", 2), ("Default,0", 2), ("Default,2", 3)])
def test_an_inhibitor_arc_wants_its_place_empty_unless_it_has_a_weight(weight, states):
    result = solved(pipe(up="Default,5", more=pipe_arc("Down", "fail", weight, "inhibitor")))
    assert result.states == states
    assert bool(result.warnings) == (states == 3)


def test_priority_0_is_below_priority_1():
    more = '<place id="Lost"/>' + "".join(
        pipe_transition(name, 1, timed="false", more=f"<priority><value>{priority}</value></priority>")
        + pipe_arc("Down", name)
        + pipe_arc(name, target)
        for name, priority, target in (("lose", 0, "Lost"), ("keep", 1, "Up"))
    )
    assert solved(pipe(more=more)).mean_tokens["Lost"] == 0


def test_a_place_that_is_shown_under_the_id_of_another_is_flagged():
    assert "shows as `Down` is `Up`" in solved(pipe(place="<name><value>Down</value></name>")).warnings[0]


def test_a_net_is_picked_by_its_id():
    second = pipe(up="Default,4").removeprefix("<pnml>").replace('"one"', '"two"')
    text = pipe().removesuffix("</pnml>") + second
    assert solved(text, net="two").states == 5
    assert "--net" in solved(text).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pipe(up="Red,1,Blue,1"), "several colours"),
        (pipe(up="Red,2"), "several colours"),
        (pipe(fix_weight="Red,1"), "several colours"),
        (pipe(more=pipe_arc("Down", "fail", "Default,0,Red,1", "inhibitor")), "several colours"),
        (pipe(up="Default,1,Red"), "like `Default,1`"),
        (pipe(rate="#(Up,Blue)"), "no colour `Blue`"),
        (pipe(rate="cap(Upp)"), "no place `Upp`"),
        (pipe(more=pipe_arc("fail", "Up", "", "inhibitor")), "does not join"),
        (pipe().replace("timed>", "other>"), "not stochastic"),
    ],
)
def test_what_is_beyond_a_plain_net_is_refused(text, cause):
    with pytest.raises(capplan.InputError, match=cause):
        capplan.loads_model(text)
