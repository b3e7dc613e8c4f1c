"""Commands, flags and help. Each command imports its own work, so that `--help` answers at once."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperGroup

from .scope import Scope

_GROUPS = {
    "Start here": ("init", "train", "up", "demo"),
    "For operators": ("ctl", "correct"),
    "For process engineers": ("recipe", "design", "fit", "import", "export", "report"),
    "For integrators": ("check", "user", "restore", "serve", "console", "bridge", "tail", "simulate"),
    "For auditors and statisticians": ("audit", "evaluate", "study", "reproduce"),
}


class _ByUser(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:9}", self.commands[name].get_short_help_str(100)) for name in names])


app = typer.Typer(
    cls=_ByUser,
    help="Measure how an HVOF spray rig differs today, with as few runs as possible.\n\nExample: spraydoe demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Config = Annotated[Path, Argument(metavar="CONFIG", help="The rig's TOML file.", show_default=False)]
Configs = Annotated[list[Path], Argument(metavar="CONFIG...", help="Each rig's TOML file.", show_default=False)]
Port = Annotated[int, Option(min=1, max=65535, metavar="N", help="The page's port.")]
Host = Annotated[str, Option(help="The address to listen on. Any but loopback needs users or a token.")]
Token = Annotated[str | None, Option(envvar="SPRAYDOE_CONSOLE_TOKEN", help="Open the page once as /?token=…")]
TlsCert = Annotated[Path | None, Option(metavar="FILE", help="Serve HTTPS with this certificate, as PEM.")]
TlsKey = Annotated[Path | None, Option(metavar="FILE", help="The certificate's key.")]
Speed = Annotated[float, Option(min=0.001, max=1e6, metavar="X", help="Spray this many times faster.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Data = Annotated[list[Path] | None, Option("--data", metavar="FILE", help="Runs of later days. May be repeated.")]
Day = Annotated[str | None, Option(metavar="NAME", help="The day to work on.")]
Out = Annotated[Path, Option(metavar="FILE", help="The file to write.")]
CriterionName = Annotated[str | None, Option("--criterion", metavar="C", help="d, d1, compromise, maximin or i.")]
Alpha = Annotated[float | None, Option(help="The share of D in the compromise.")]
Responses = Annotated[
    list[str] | None, Option("--response", metavar="NAME", help="Count only this response. May be repeated.")
]
Seed = Annotated[int | None, Option(min=0, metavar="N", help="The same seed gives the same result.")]
Process = Annotated[str | None, Option(metavar="NAME", help="The powder. Default: that of the day worked on.")]
Part = Annotated[str | None, Option(metavar="NAME", help="What this part was sprayed with, and why.")]
Recipe = Annotated[str | None, Option(metavar="NAME", help="Default: that of the day worked on.")]
_PLOT = Path("study.png")


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("spraydoe"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    from .output import log_to_stderr

    log_to_stderr()


@app.command()
def demo(
    simulated: Annotated[bool, Option("--simulated", help="Play a made-up day, and search the whole region.")] = False,
    console: Annotated[bool, Option("--console", help="Open the live page on a simulated day.")] = False,
    criterion: CriterionName = None,
    as_json: Json = False,
) -> None:
    """Play the paper's real second day over MQTT.

    Example: spraydoe demo --criterion d
    """
    from .live import demo

    demo.run(simulated, console, criterion, as_json)


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the config goes.")],
    source: Annotated[Path | None, Option("--from", metavar="FILE", help="The initial day's runs.")] = None,
    factor: Annotated[list[str] | None, Option(metavar="COLUMN", help="Take this column as a factor.")] = None,
    response: Annotated[list[str] | None, Option(metavar="COLUMN", help="Take this column as a response.")] = None,
    ignore: Annotated[list[str] | None, Option(metavar="COLUMN", help="Leave this column out.")] = None,
    port: Annotated[int, Option(min=1, max=65535, metavar="N", help="The broker's port.")] = 1883,
    as_json: Json = False,
) -> None:
    """Write a commented config, from your data if you have some.

    Example: spraydoe init booth-1 --from initial_day.xlsx
    """
    from .setup import init

    init.run(folder, source, factor or [], response or [], ignore or [], port, as_json)


@app.command()
def check(config: Config, as_json: Json = False) -> None:
    """Check config, data, store, broker and PLC. Commands nothing.

    Example: spraydoe check rig.toml
    """
    from .setup import check

    raise typer.Exit(check.run(config, as_json))


@app.command()
def train(
    config: Config,
    port: Annotated[int | None, Option(min=1, max=65535, metavar="N", help="Default: 8051, if it is free.")] = None,
    speed: Speed = 1.0,
    engineer: Annotated[bool, Option("--engineer", help="Show an engineer's buttons, not an operator's.")] = False,
) -> None:
    """Practise on this rig's console, with a simulated rig. It touches nothing real.

    Example: spraydoe train rig.toml
    """
    from .live import train

    train.run(config, port, speed, engineer)


@app.command()
def up(
    configs: Configs,
    port: Port = 8050,
    host: Host = "127.0.0.1",
    token: Token = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Run all that these rigs need, with one console, until SIGINT or SIGTERM.

    Example: spraydoe up booth-1/spraydoe.toml booth-2/spraydoe.toml
    """
    from ...adapters.console.server import Site
    from .live import up

    raise typer.Exit(up.run(configs, Site(host, port, token, tls_cert, tls_key)))


@app.command(hidden=True)
def broker(port: int) -> None:
    """The embedded broker alone, as a part of `up`.

    Example: spraydoe broker 1883
    """
    from .live import running

    running.broker(port)


@app.command()
def serve(config: Config) -> None:
    """Run the daemon until SIGINT or SIGTERM.

    Example: spraydoe serve rig.toml
    """
    from .live import running

    running.serve(config)


@app.command()
def bridge(
    config: Config,
    tags: Annotated[bool, Option("--tags", help="Only print the table of tags, for the PLC's programmer.")] = False,
    as_json: Annotated[bool, Option("--json", help="With --tags, print one JSON object and nothing else.")] = False,
) -> None:
    """Drive the PLC and read its sensor, until SIGINT or SIGTERM.

    Example: spraydoe bridge rig.toml --tags
    """
    if as_json and not tags:
        raise typer.BadParameter("it goes with --tags.", param_hint="--json")
    from .live import bridge

    if tags:
        bridge.print_tags(config, as_json)
    else:
        bridge.run(config)


@app.command()
def simulate(
    config: Config,
    replay: Annotated[list[Path] | None, Option(metavar="FILE", help="Answer from these recorded runs.")] = None,
    speed: Speed = 1.0,
) -> None:
    """Put a simulated rig on the broker. Never beside a real one.

    Example: spraydoe simulate rig.toml --speed 5
    """
    from .live import running

    running.simulate(config, replay or [], speed)


@app.command()
def ctl(
    config: Config,
    command: Annotated[str, Argument(metavar="COMMAND", help="See above.", show_default=False)],
    fields: Annotated[
        list[str] | None, Argument(metavar="[KEY=VALUE]...", help="A field, a factor or a response.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Send an operator command, or look at the daemon.

    COMMAND is status, watch, start_day, end_day, approve, override, skip, pause, resume, abort, exclude_run,
    include_run, amend_run, repeat_run, set, record_run, confirm, note or acknowledge. During the shift: start_part,
    end_part, record_reading, dial_in or record_lab.

    Example: spraydoe ctl rig.toml override K=22 D=300
    """
    from .live import ctl

    raise typer.Exit(ctl.run(config, command, fields or [], as_json))


@app.command()
def fit(
    config: Config,
    data: Data = None,
    select: Annotated[bool, Option("--select", help="Choose link and terms by BIC, whatever the config says.")] = False,
    hierarchy: Annotated[
        bool, Option(help="With --select, keep main effects under their squares and products.")
    ] = True,
    summary: Annotated[bool, Option("--summary", help="Print statsmodels' table of each fit.")] = False,
    day: Day = None,
    process: Process = None,
    recipe: Recipe = None,
    as_json: Json = False,
) -> None:
    """Fit the models and the day effects.

    Example: spraydoe fit rig.toml --data today.csv
    """
    from .analysis import fit

    fit.run(Scope(config, data or [], day, process, recipe), select, hierarchy, as_json, summary)


@app.command()
def design(
    config: Config,
    data: Data = None,
    runs: Annotated[int | None, Option(metavar="N", help="Default: what is left of the day's budget.")] = None,
    initial: Annotated[bool, Option("--initial", help="Plan an initial day, which needs no data.")] = False,
    criterion: CriterionName = None,
    alpha: Alpha = None,
    response: Responses = None,
    seed: Seed = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write a run sheet, as .csv or .xlsx.")] = None,
    day: Day = None,
    process: Process = None,
    recipe: Recipe = None,
    as_json: Json = False,
) -> None:
    """Choose the next runs.

    Example: spraydoe design rig.toml --runs 4 --out sheet.xlsx
    """
    from .analysis import designs

    policy = {"criterion": criterion, "alpha": alpha, "seed": seed}
    scope = Scope(config, data or [], day, process, recipe)
    if initial:
        designs.initial(scope, policy, response or [], runs, out, as_json)
    else:
        designs.design(scope, policy, response or [], runs, out, as_json)


@app.command()
def evaluate(
    config: Config,
    design_file: Annotated[Path, Argument(metavar="DESIGN_FILE", help="A table with a column for each factor.")],
    data: Data = None,
    detect: Annotated[
        list[str] | None, Option(metavar="RESPONSE=γ", help="The day effect to detect, on the link's scale.")
    ] = None,
    criterion: CriterionName = None,
    alpha: Alpha = None,
    response: Responses = None,
    seed: Seed = None,
    day: Day = None,
    process: Process = None,
    recipe: Recipe = None,
    as_json: Json = False,
) -> None:
    """Score someone's design: its efficiencies and its power.

    Example: spraydoe evaluate rig.toml runs.csv --detect temperature=-20
    """
    from .analysis import designs

    policy = {"criterion": criterion, "alpha": alpha, "seed": seed}
    designs.evaluate(
        Scope(config, data or [], day, process, recipe), policy, response or [], design_file, detect or [], as_json
    )


@app.command()
def correct(
    config: Config,
    data: Data = None,
    day: Day = None,
    process: Process = None,
    recipe: Recipe = None,
    as_json: Json = False,
) -> None:
    """Say whether you may spray today, and with what.

    Example: spraydoe correct rig.toml --data today.csv
    """
    from .analysis import correct

    correct.run(Scope(config, data or [], day, process, recipe), as_json)


@app.command()
def recipe(
    config: Config,
    maximize: Annotated[str | None, Option(metavar="NAME", help="Among sure settings, the highest of this.")] = None,
    minimize: Annotated[str | None, Option(metavar="NAME", help="Among sure settings, the lowest of this.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="Write maps of the chance.")] = None,
    lab: Annotated[int | None, Option(min=1, metavar="N", help="Only name N initial runs to send to the lab.")] = None,
    data: Data = None,
    process: Process = None,
    recipe: Annotated[str | None, Option(metavar="NAME", help="The recipe whose limits count.")] = None,
    as_json: Json = False,
) -> None:
    """Find settings that meet the specs, and their window.

    Example: spraydoe recipe rig.toml --maximize efficiency --out recipe.html
    """
    if lab and (maximize or minimize or out):
        raise typer.BadParameter("it goes without a goal, and without --out.", param_hint="--lab")
    from .analysis import recipe as command

    scope = Scope(config, data or [], None, process, recipe or "production")
    command.for_the_lab(scope, lab, as_json) if lab else command.run(scope, maximize, minimize, out, as_json)


@app.command("import")
def import_(
    config: Config,
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Tables of runs, or sensor logs with --settings.")],
    settings: Annotated[
        str | None, Option(metavar="K=22,…", help="Read each file as the log of one run at these settings.")
    ] = None,
    day: Annotated[str | None, Option(metavar="NAME", help="The day of rows that name none. Default: today.")] = None,
    process: Process = None,
    amend: Annotated[bool, Option("--amend", help="Take the edited values of an export as corrections.")] = False,
    by: Annotated[str | None, Option(metavar="NAME", help="For the audit. Default: your login.")] = None,
    reason: Annotated[str | None, Option(metavar="TEXT", help="For the audit.")] = None,
    as_json: Json = False,
) -> None:
    """Put runs into the store. A file that is there already adds nothing.

    Example: spraydoe import rig.toml sheet.xlsx --day 2026-12-21
    """
    from .records import importing

    importing.run(Scope(config, files, day, process), settings, amend, by, reason, as_json)


@app.command()
def export(
    config: Config,
    out: Out,
    samples: Annotated[bool, Option("--samples", help="Raw samples in place of runs.")] = False,
    process: Annotated[str | None, Option(metavar="NAME", help="Only this process.")] = None,
    as_json: Json = False,
) -> None:
    """Write the stored runs or samples as .csv or .xlsx.

    Example: spraydoe export rig.toml --out runs.xlsx
    """
    from .records import files

    files.export(config, out, samples, process, as_json)


@app.command()
def audit(
    config: Config,
    day: Annotated[str | None, Option(metavar="NAME", help="Only this day, and what was done to its runs.")] = None,
    run: Annotated[str | None, Option(metavar="ID", help="Only this run.")] = None,
    part: Part = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write it as .csv, .xlsx or .json.")] = None,
    as_json: Json = False,
) -> None:
    """List what happened, in order, with who did it and why.

    Example: spraydoe audit rig.toml --day 2026-12-21
    """
    from .records import files

    files.audit(config, day, run, out, as_json, part)


@app.command()
def restore(
    config: Config, backup: Annotated[Path, Argument(metavar="BACKUP", help="A file from the backups folder.")]
) -> None:
    """Put a backup in the store's place, and keep the old store beside it.

    Example: spraydoe restore rig.toml booth-1-backups/booth-1-20261221T070000000Z.sqlite
    """
    from .records import files

    files.restore(config, backup)


@app.command()
def tail(
    config: Config,
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="The sensor's log. Default: [sensor] log.")] = None,
) -> None:
    """Publish the rows that are appended to a sensor's log, as samples.

    Example: spraydoe tail rig.toml sensor_log.csv
    """
    from .live import running

    running.tail(config, file)


@app.command()
def report(
    config: Config,
    out: Out,
    day: Day = None,
    data: Data = None,
    process: Process = None,
    recipe: Recipe = None,
    part: Part = None,
) -> None:
    """Write a day's report, or a part's, as one HTML file.

    Example: spraydoe report rig.toml --out today.html
    """
    from .records import files

    scope = Scope(config, data or [], day, process, recipe)
    files.report(scope, out) if part is None else files.report_on_part(scope, part, out)


@app.command()
def console(
    configs: Configs,
    port: Port = 8050,
    manual: Annotated[bool, Option("--manual", help="Stand in for the controller: a person works the rig.")] = False,
    host: Host = "127.0.0.1",
    token: Token = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Serve the live page, for one rig or several.

    Example: spraydoe console rig.toml --manual
    """
    from ...adapters.console.server import Site
    from .live import running

    running.console(configs, Site(host, port, token, tls_cert, tls_key), manual)


@app.command()
def user(
    config: Config,
    name: Annotated[str, Argument(metavar="NAME", help="As it will stand in the audit.", show_default=False)],
    role: Annotated[str | None, Option("--role", metavar="ROLE", help="viewer, operator or engineer.")] = None,
    remove: Annotated[bool, Option("--remove", help="Remove this user.")] = False,
    may_open: Annotated[bool, Option("--open", help="Even the last one, which opens the rig to all.")] = False,
) -> None:
    """Let someone sign in at the console, or change their role and password.

    It asks for the password, or reads one line from a pipe.

    Example: spraydoe user rig.toml anna --role operator
    """
    from .setup import user

    user.run(config, name, role, remove, may_open)


@app.command()
def study(
    config: Config,
    days: Annotated[int, Option(min=2, max=100_000, metavar="N", help="Simulated days for each truth.")] = 50,
    strategy: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this one, such as d or i-radius. May be repeated.")
    ] = None,
    truth: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this one, such as normal or drift. May be repeated.")
    ] = None,
    plot: Annotated[Path, Option(metavar="FILE", help="Where the plot goes, as .png, .svg or .pdf.")] = _PLOT,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Processes. Default: one for each core.")] = None,
    seed: Seed = None,
    process: Process = None,
    recipe: Recipe = None,
    as_json: Json = False,
) -> None:
    """Compare ways of choosing runs, on simulated days.

    Example: spraydoe study rig.toml --days 200 --strategy d --strategy i-radius
    """
    from .analysis import study

    study.run(
        Scope(config, [], None, process, recipe), days, strategy or [], truth or [], plot, jobs, seed or 0, as_json
    )


@app.command()
def reproduce(as_json: Json = False) -> None:
    """Print the paper's tables beside our values.

    Example: spraydoe reproduce
    """
    from .analysis import reproduce

    reproduce.run(as_json)
