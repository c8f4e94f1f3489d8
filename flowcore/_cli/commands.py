"""Each command's arguments. The work is imported only when it is asked for, so that `--help` is quick."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from flowcore._cli import Stopped
from flowcore._cli.completion import module_names, variable_names
from flowcore._errors import FlowError
from flowcore._version import __version__

app = typer.Typer(
    help="Seismic processing flows. Add --debug to any command to see a failure's traceback.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Flow = Annotated[Path, Argument(metavar="FLOW.yaml", help="The flow file.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Override a variable.", autocompletion=variable_names),
]
ReadSets = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter of read.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The output folder; out/<flow name> by default.")]
Workers = Annotated[int | None, Option(metavar="N", help="How many threads work; one for each core by default.")]
Memory = Annotated[str | None, Option(metavar="SIZE", help="A bound on the traces in flight, such as 200MB.")]
Plugins = Annotated[list[Path] | None, Option("--plugin", metavar="FILE.py", help="Load a local plugin.")]


SPARE_WORDS = {
    "run": "a variable is given as --set NAME=VALUE, and a pattern of files needs quotes",
    "check": "a variable is given as --set NAME=VALUE, and a pattern of files needs quotes",
    "pipe": "put all the steps in one pair of quotes, as in flow pipe 'gain tpow=2 | agc window=0.5'",
    "info": "give one file, or a pattern in quotes, as in '*.sgy'; a parameter of read is given as --set NAME=VALUE",
    "modules": "`flow help WORD` explains a module, or finds those that mention the word",
}


class _Command(TyperCommand):
    """Says what words that are left over were probably meant for."""

    allow_extra_args = True

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            advice = SPARE_WORDS.get(str(self.name), "leave it out")
            ctx.fail(f"'{ctx.args[0]}' is one argument too many; {advice}")
        return super().invoke(ctx)


def command(function: Callable[..., None]) -> Callable[..., None]:
    @wraps(function)
    def guarded(**arguments: Any) -> None:
        try:
            function(**arguments)
        except (Exception, KeyboardInterrupt) as error:
            raise Stopped from error

    return app.command(function.__name__.rstrip("_").replace("_", "-"), cls=_Command)(guarded)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, Option("--version", help="Show the version.")] = False) -> None:
    if version:
        print(f"flowcore {__version__}")
        raise typer.Exit


@command
def run(
    flow: Flow,
    sets: Sets = None,
    out: Out = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    force: Annotated[bool, Option("--force", help="Also run the jobs that are up to date.")] = False,
) -> None:
    """Check a flow, then run it."""
    from flowcore._cli.running import run_shown
    from flowcore._engine.settings import Settings
    from flowcore._language.flowfile import plan_file

    settings = Settings(workers, memory, None, scheduler, force)
    run_shown(lambda: plan_file(flow, texts=_pairs(sets), out=out), settings, summary=True, flow=flow, out=out)


@command
def check(
    flow: Flow,
    sets: Sets = None,
    out: Out = None,
    plugins: Annotated[bool, Option("--plugins", help="Run its local plugins, to check their steps too.")] = False,
    workers: Workers = None,
    memory: Memory = None,
) -> None:
    """Check a flow against its inputs' headers, without moving data."""
    from flowcore._cli.running import check_shown
    from flowcore._engine.settings import Settings
    from flowcore._language.flowfile import plan_file

    check_shown(flow, plan_file(flow, texts=_pairs(sets), out=out, run_plugins=plugins), Settings(workers, memory))


@command
def pipe(
    steps: Annotated[str, Argument(help="Such as 'gain tpow=2 | agc window=0.5', or SU's 'sugain tpow=2'.")],
    plugins: Plugins = None,
    workers: Workers = None,
    memory: Memory = None,
    as_flow: Annotated[bool, Option("--as-flow", help="Print the pipe as a flow file, and run nothing.")] = False,
) -> None:
    """Run steps from standard input to standard output."""
    if as_flow:
        from flowcore._language.pipeline import pipe_as_flow

        print(pipe_as_flow(steps, plugins or []), end="")
        return
    from flowcore._cli.running import run_shown
    from flowcore._engine.settings import Settings
    from flowcore._language.pipeline import plan_pipe

    run_shown(lambda: plan_pipe(steps, plugins or []), Settings(workers, memory), summary=False)


@command
def info(
    file: Annotated[Path, Argument(help="A file, a glob, or - for standard input.")],
    sets: ReadSets = None,
    plugins: Plugins = None,
    as_json: Annotated[bool, Option("--json", help="For programs.")] = False,
) -> None:
    """Describe a file: its sizes, survey, headers and doubts."""
    from flowcore._cli.info import show_info

    show_info(file, _pairs(sets), plugins or [], as_json)


@command
def view(
    paths: Annotated[
        list[Path], Argument(metavar="FILE_OR_FOLDER...", help="Files, quoted globs, folders, or - for a pipe.")
    ],
    sets: ReadSets = None,
    plugins: Plugins = None,
    picks: Annotated[
        Path | None, Option(metavar="FILE.csv", help="The table of first breaks; NAME.picks.csv by default.")
    ] = None,
    velocities: Annotated[
        Path | None, Option(metavar="FILE.csv", help="The table of velocities; NAME.velocities.csv by default.")
    ] = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes any free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Look at traces in the browser, try steps on them, and pick."""
    from flowcore._cli.view import show_view

    show_view(paths, _pairs(sets), plugins or [], picks, velocities, port, browser=not no_browser)


@command
def modules(plugins: Plugins = None) -> None:
    """List the modules."""
    from flowcore._cli.manual import list_modules

    list_modules(plugins or [])


@command
def help_(
    module: Annotated[
        str | None, Argument(metavar="[NAME]", help="Such as nmo, fldr or sugain.", autocompletion=module_names)
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Explain a module, a header, an SU program or a command."""
    if module is None or module in typer.main.get_group(app).commands:
        app([*filter(None, [module]), "--help"], prog_name="flow", standalone_mode=False)
        return
    from flowcore._cli.manual import show_help

    show_help(module, plugins or [])


@command
def examples(folder: Annotated[Path | None, Argument(metavar="[DIR]")] = None) -> None:
    """List the bundled flows, or copy them into a folder."""
    from flowcore._cli.examples import copy_examples, list_examples

    copy_examples(folder) if folder else list_examples()


@command
def schema(plugins: Plugins = None) -> None:
    """Print a JSON Schema, with which editors complete flow files."""
    from flowcore._cli.schema import show_schema

    show_schema(plugins or [])


@command
def new_plugin(name: Annotated[Path, Argument(metavar="NAME", help="Such as soft-clip.")]) -> None:
    """Make a plugin package, with a module and its tests."""
    from flowcore._cli.new_plugin import make_plugin

    make_plugin(name)


def _pairs(sets: list[str] | None) -> dict[str, str]:
    for pair in sets or []:
        if "=" not in pair:
            raise FlowError(f"--set takes NAME=VALUE, not '{pair}'")
    return dict(pair.split("=", 1) for pair in sets or [])
