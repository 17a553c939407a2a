"""The `lmsql` command."""

from importlib import import_module
from typing import Any

import click

from lmsql import __version__
from lmsql.compute.quiet import hide_library_warnings
from lmsql.errors import LmsqlError

# Command -> the module in this package that defines a function of the same name.
_COMMANDS = {
    "init": "init",
    "upgrade": "upgrade",
    "build": "workflow",
    "refresh": "workflow",
    "run": "workflow",
    "test": "workflow",
    "seed": "workflow",
    "compile": "workflow",
    "ls": "workflow",
    "show": "workflow",
    "debug": "workflow",
    "docs": "workflow",
    "query": "query",
    "diff": "diff",
    "export": "export",
    "orders": "orders",
    "replay": "replay",
    "report": "report",
    "simulate": "simulate",
    "tune-bins": "tune_bins",
}


class _Commands(click.Group):
    def __call__(self, *args: Any, **keywords: Any) -> Any:
        """Only the program comes this way. Tests call `main.main`, and see every warning."""
        hide_library_warnings()
        return super().__call__(*args, **keywords)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"lmsql.cli.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except LmsqlError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lmsql")
def main() -> None:
    """Estimate arrivals, lost sales and stock-out costs from sales alone."""
