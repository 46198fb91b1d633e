"""Units that fail and are mended, as GreatSPN and PIPE save them."""

from xml.sax.saxutils import quoteattr

ARCS = [("Up", "fail"), ("fail", "Down"), ("Down", "fix"), ("fix", "Up")]


def attributes(**values):
    return " ".join(f"{key.replace('_', '-')}={quoteattr(str(value))}" for key, value in values.items())


def greatspn_page(*, name="net", up="2", fail=None, fix=None, nodes="", arcs="", fail_arcs=None):
    fail = {"type": "EXP", "delay": "0.1", **(fail or {})}
    fix = {"type": "EXP", "delay": "1", "nservers": "1", **(fix or {})}
    written = "\n".join(
        f'<arc tail="{tail}" head="{head}" kind="{"INPUT" if tail[0].isupper() else "OUTPUT"}" '
        f"{attributes(**(fail_arcs or {})) if 'fail' in (tail, head) else ''}/>"
        for tail, head in ARCS
    )
    return f"""<gspn name="{name}"><nodes>{nodes}
<place name="Up" {attributes(marking=up)}/><place name="Down"/>
<transition name="fail" {attributes(**fail)}/>
<transition name="fix" {attributes(**fix)}/>
</nodes><edges>{written}{arcs}</edges></gspn>"""


def greatspn(**parts):
    return f"<project>{greatspn_page(**parts)}</project>"


def constant(name, kind, value):
    return f"<constant {attributes(name=name, consttype=kind, value=value)}/>"


def pipe_arc(source, target, weight="Default,1", kind="normal"):
    inscription = f"<inscription><value>{weight}</value></inscription>"
    return f'<arc source="{source}" target="{target}"><type value="{kind}"/>{inscription}</arc>\n'


def pipe_transition(name, rate, *, timed="true", more=""):
    fields = f"<timed><value>{timed}</value></timed><rate><value>{rate}</value></rate>"
    return f'<transition id="{name}">{fields}{more}</transition>\n'


def pipe(*, up="Default,2", rate="0.1", fail="", place="", weight="Default,1", fix_weight=None, more=""):
    weights = [weight, weight, fix_weight or weight, fix_weight or weight]
    return f"""<pnml><net id="one"><token id="Default"/><token id="Red"/>
<place id="Up"><initialMarking><value>{up}</value></initialMarking>{place}</place><place id="Down"/>
{pipe_transition("fail", rate, more=fail)}{pipe_transition("fix", "1")}
{"".join(pipe_arc(*ends, each) for ends, each in zip(ARCS, weights, strict=True))}{more}</net></pnml>"""


def all_down(*failure_rates):
    """The long-run chance of the last state of a birth-death chain whose one repair has the rate 1."""
    weights = [1.0]
    for rate in failure_rates:
        weights.append(weights[-1] * rate)
    return weights[-1] / sum(weights)
