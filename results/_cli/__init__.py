"""The command line. It only parses options, calls one function of `results`, and prints."""

from results._cli.commands import app
from results._cli.running import run_app


def main() -> None:
    run_app(app)
