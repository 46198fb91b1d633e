"""Every command. The command line and the service are both made from this table."""

from capplan.commands import authoring, exchanging, modelling, planning, reviewing, simulating
from capplan.commands.declaration import Command

COMMANDS = {
    command.name: command
    for command in (
        Command(planning.optimise, aliases=("optimize",)),
        Command(planning.evaluate),
        Command(planning.tradeoff),
        Command(planning.performability),
        Command(reviewing.report),
        Command(reviewing.diff, format="markdown"),
        Command(reviewing.sweep),
        Command(exchanging.import_),
        Command(exchanging.export),
        Command(modelling.solve),
        Command(simulating.simulate),
        Command(modelling.convert),
        Command(authoring.init, format=None),
        Command(authoring.validate),
        Command(authoring.schema, format=None, prints_json=True),
    )
}
