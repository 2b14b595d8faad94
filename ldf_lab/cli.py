"""The ``ldf-lab`` command."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ldf_lab import __version__
from ldf_lab.classroom.course import START_PAGE, get_learner_directory
from ldf_lab.classroom.distribute.pipeline import copy_sheets
from ldf_lab.demo import NOTEBOOK, SAMPLE_TALK, TALK_VARIABLE
from ldf_lab.files import write_whole
from ldf_lab.interrupts import interruptible
from ldf_lab.server import become, hand_over
lazy from ldf_lab.classroom.grading.gradebook import Gradebook
lazy from ldf_lab.classroom.grading.pipeline import mark_class
lazy from ldf_lab.classroom.publish.pipeline import write_handouts
lazy from ldf_lab.demo.talk import read_talk, talk_path
lazy from ldf_lab.figures.report import write_figures

DEFAULT_COMMAND = "lab"
DEMO_DEFAULTS = {
    # Every reload of the page starts a kernel. One with a page still open is never culled.
    "--MappingKernelManager.cull_idle_timeout": "120",
    "--MappingKernelManager.cull_interval": "30",
}
LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")
# Voilà disables Jupyter's check of the Host header, which stops DNS rebinding. This restores it.
# The value is parsed as a string, so only an empty one is false.
HOST_CHECK = {"--Voila.tornado_settings": "allow_remote_access="}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help")):
        arguments.insert(0, DEFAULT_COMMAND)
    parser = _build_parser()
    options, server_options = parser.parse_known_args(arguments)
    if server_options and options.run not in (_run_lab, _run_demo):
        parser.error(f"unrecognized arguments: {' '.join(server_options)}")
    options.server_options = server_options
    try:
        with interruptible():
            return options.run(options) or 0
    except (OSError, ValueError) as error:
        print(f"ldf-lab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ldf-lab: interrupted", file=sys.stderr)
        return 130


def _build_parser() -> argparse.ArgumentParser:
    common, solutions, sheets, output = (argparse.ArgumentParser(add_help=False) for _ in range(4))
    common.add_argument("--version", action="version", version=f"ldf-lab {__version__}")
    solutions.add_argument(
        "--solutions",
        action=argparse.BooleanOptionalAction,
        help="keep or remove the solutions and folded answers. By default the course has them, "
        "and a sheet of yours does not. FOLDER remembers the choice",
    )
    sheets.add_argument(
        "--sheet",
        metavar="FILE",
        action="append",
        default=[],
        help="use only this notebook: one of yours, or one of the course's, such as 04_cloning, "
        "tour or example_sheet. May be repeated",
    )
    output.add_argument("folder", metavar="FOLDER", type=_parse_path, help="made if missing")
    output.add_argument("--force", action="store_true", help="write in spite of a suspected leak")
    parser = argparse.ArgumentParser(
        "ldf-lab",
        parents=[common],
        description="A course on large deviations and the cloning algorithm.",
        epilog=f"With no command, ldf-lab runs `{DEFAULT_COMMAND}`. Each command has a --help.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add_command(name: str, run: Callable[..., Any], *parents: Any) -> argparse.ArgumentParser:
        """The docstring of ``run`` is the command's help."""
        command = commands.add_parser(
            name,
            parents=[common, *parents],
            help=str(run.__doc__).partition("\n")[0],
            description=run.__doc__,
            allow_abbrev=run not in (_run_lab, _run_demo),  # a server's option may be a prefix
        )
        command.set_defaults(run=run)
        return command

    add_command(DEFAULT_COMMAND, _run_lab, solutions).add_argument(
        "--folder",
        "--notebook-dir",
        "--ServerApp.root_dir",
        type=_parse_path,
        default=get_learner_directory(),
        help="default: $LDF_LAB_FOLDER, or ~/ldf_lab_lessons",
    )
    add_command("copy", _run_copy, output, sheets, solutions)
    add_command("handouts", _run_handouts, output, sheets, solutions).add_argument(
        "--launch", metavar="URL", help="link each page to its notebook on this Binder or hub"
    )
    _add_mark_options(add_command("mark", _run_mark, sheets))

    demo = add_command("demo", _run_demo)
    demo.add_argument("--talk", metavar="FILE", help="a talk's file, or twenty-minutes")
    demo.add_argument("--Voila.ip", dest="ip", default="127.0.0.1", help="default: %(default)s")

    talk = add_command("talk", _run_talk)
    talk.add_argument("file", metavar="FILE", type=_parse_path, help="must not exist yet")

    figures = add_command("figures", _run_figures)
    figures.add_argument("folder", metavar="FOLDER", type=_parse_path, help="made if missing")
    figures.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    return parser


def _add_mark_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("handins", metavar="HANDINS", type=_parse_path, help="a folder or notebook per student")
    add("out", metavar="OUT", type=_parse_path, help="gets the tables and report.html")
    add(
        "--from",
        dest="site",
        type=str.lower,
        choices=("moodle", "canvas"),
        help="HANDINS is that site's download of all submissions, unpacked",
    )
    add("--timeout", metavar="SECONDS", type=float, default=60, help="CPU time per cell (60)")
    add("--gradebook", metavar="EXPORT.csv", type=_parse_path, help="to fill in, as OUT/upload.csv")
    add("--column", metavar="NAME", help="the gradebook's column for the totals")
    add("--no-sandbox", action="store_true", help="run the students' code with your own rights")


def _parse_path(text: str) -> Path:
    return Path(text).expanduser().resolve()


def _run_lab(options: argparse.Namespace) -> int:
    """Copy the lessons to your folder, and open them in JupyterLab.

    Other options go to JupyterLab. An edited notebook is never overwritten.
    """
    if {"--help-all", "--generate-config"} & set(options.server_options):  # these start no server
        return hand_over(["-m", "jupyterlab", *options.server_options])
    copy_sheets(options.folder, solutions=options.solutions, is_for_self=True)
    root = f"--ServerApp.root_dir={options.folder}"
    start = {"--LabApp.default_url": f"/lab/tree/{START_PAGE}"}
    return become("jupyterlab", [root, *_add_defaults(options.server_options, start)])


def _run_demo(options: argparse.Namespace) -> int:
    """Show the panels alone, or a talk, for a projector. Other options go to Voilà."""
    os.environ[TALK_VARIABLE] = ""
    if options.talk is not None:
        read_talk(options.talk)  # report an invalid talk before the server starts
        os.environ[TALK_VARIABLE] = str(talk_path(options.talk))
    elif talks := [word for word in options.server_options if word.lower().endswith(".toml")]:
        raise ValueError(f"to show a talk, write: ldf-lab demo --talk {talks[0]}")
    defaults = DEMO_DEFAULTS | (HOST_CHECK if options.ip in LOOPBACK_HOSTS else {})
    server_options = _add_defaults(options.server_options, defaults)
    return become("voila", [str(NOTEBOOK), f"--Voila.ip={options.ip}", *server_options])


def _run_talk(options: argparse.Namespace) -> None:
    """Write a copy of the 20-minute talk, to edit."""
    path = options.file
    if os.path.lexists(path):
        raise ValueError(f"{path} exists, and is left as it is; choose another name")
    write_whole(path, SAMPLE_TALK.read_bytes())
    print(f"Edit {path}, and show it with: ldf-lab demo --talk {path}")


def _run_copy(options: argparse.Namespace) -> None:
    """Copy the lessons or your sheets, to hand them out."""
    copy_sheets(options.folder, options.sheet, options.solutions, options.force)


def _run_handouts(options: argparse.Namespace) -> None:
    """Write static pages, for the web or print."""
    write_handouts(options.folder, options.sheet, options.solutions, options.force, options.launch)


def _run_mark(options: argparse.Namespace) -> int:
    """Mark a class's homework.

    Each submission runs in a sandbox, with no network. Any student can read the answer key, so
    the checks only show that work was done. Earlier results are moved to OUT/earlier.
    """
    if not 0 < options.timeout < math.inf:
        raise ValueError(f"--timeout must be a positive number of seconds, not {options.timeout:g}")
    if options.column and not options.gradebook:
        raise ValueError("--column names a column of the gradebook, so it needs --gradebook")
    gradebook = Gradebook(options.gradebook, options.column) if options.gradebook else None
    arguments = (options.handins, options.out, options.timeout, options.sheet, options.site)
    return 0 if mark_class(*arguments, gradebook, use_sandbox=not options.no_sandbox) else 1


def _run_figures(options: argparse.Namespace) -> int:
    """Redraw the paper's figures, with checks. Earlier figures in FOLDER are replaced."""
    return 0 if write_figures(options.folder, options.seed) else 1


def _add_defaults(server_options: list[str], defaults: dict[str, str]) -> list[str]:
    """Prepend each default that the user did not override: Jupyter refuses a repeated option."""
    names = {option.split("=")[0] for option in server_options}
    missing = [f"{name}={value}" for name, value in defaults.items() if name not in names]
    return missing + server_options
