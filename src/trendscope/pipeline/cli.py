"""The command line: `trendscope run`, `init` and `inspect`."""

import argparse
import atexit
import gc
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import trendscope
from trendscope.core.errors import InputError
from trendscope.pipeline import bundle
from trendscope.pipeline.shutdown import stop_on_signal
from trendscope.pipeline.terminal import printable

_READ_OPTIONS = {
    "format": "the format, if it is not to be detected",
    "variable": "the column, element or netCDF variable",
    "time-column": "the column that gives the time",
    "series-column": "in a long table, the column that names the series",
    "date-format": "strptime codes, as in %%d/%%m/%%Y",
    "decimal": "the decimal mark",
    "sheet": "a workbook's sheet",
    "encoding": "the encoding of a text file, such as shift_jis",
    "combine": "whether several files are different `series`, or periods in `time`",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "trendscope", description="Where did a time series really change?"
    )
    parser.add_argument(
        "--version", action="version", version=f"trendscope {trendscope.__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser(
        "run",
        usage="trendscope run [CONFIG] [--directory DIR] [--config KEY=VALUE ...] [--verbose] "
        "[--fail-on-alarm] [snakemake's flags]",
        help="run the analyses of a config, or the examples",
        description=(
            "CONFIG is a YAML file, or `papers`, `studies` or `climate` for a packaged one. "
            "Without it, the examples run. Any other flag goes to Snakemake, such as --cores 4, "
            "--dry-run or --profile slurm."
        ),
        allow_abbrev=False,
    )
    run.add_argument(
        "--directory", "-d", type=Path, default=Path(), metavar="DIR", help="where results/ goes"
    )
    run.add_argument(
        "--config",
        "-C",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="override keys of the config",
    )
    run.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        default=[],
        help=argparse.SUPPRESS,
    )
    run.add_argument("--verbose", "-v", action="store_true", help="show all of Snakemake's output")
    run.add_argument(
        "--fail-on-alarm",
        action="store_true",
        help="exit with status 3 if any `monitor` analysis has raised an alarm",
    )

    init = commands.add_parser(
        "init", help="write a commented config and sample data to start from"
    )
    init.add_argument("directory", type=Path, metavar="DIR")

    inspect = commands.add_parser(
        "inspect", help="show what is read from a file, and every guess made"
    )
    inspect.add_argument("path", nargs="+", metavar="FILE")
    for name, text in _READ_OPTIONS.items():
        if name in ("variable", "time-column", "series-column"):
            inspect.add_argument(
                f"--{name}", help=f"{text}. Repeat it for several", action="append"
            )
        else:
            inspect.add_argument(f"--{name}", help=text)
    inspect.add_argument(
        "--missing", nargs="*", metavar="CODE", help="further codes for a missing value"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, other_flags = parser.parse_known_args(argv)
    if other_flags and arguments.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(other_flags)}")
    if hasattr(sys.stdout, "reconfigure"):  # A terminal that cannot show ° is no reason to fail.
        sys.stdout.reconfigure(errors="replace")
    try:
        if arguments.command == "run":
            return _run(arguments, other_flags)
        if arguments.command == "init":
            print(printable(_init(arguments.directory)))
        else:
            print(printable(_inspect(vars(arguments))))
        return 0
    except InputError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        return 1
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("Stopped. Finished work is kept.", file=sys.stderr)
        return 130


@stop_on_signal()
def _run(arguments: argparse.Namespace, flags: list[str]) -> int:
    from trendscope.pipeline.config_file import parse
    from trendscope.pipeline.launcher import launch

    atexit.register(gc.freeze)  # Otherwise Python spends a second collecting garbage at exit.
    configs = []
    for index, flag in enumerate(flags):
        after_profile = index and flags[index - 1].endswith("profile")
        if not flag.startswith("-") and (
            index == 0 or (flag.endswith((".yaml", ".yml")) and not after_profile)
        ):
            configs.append(bundle.config_named(flags.pop(index)))
            break
    overrides = {}
    for pair in arguments.config:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--config takes KEY=VALUE, as in alpha=0.01, and not '{pair}'.")
        overrides[key] = value if key == "data_dir" else parse(value, f"--config {key}")
    configs += map(Path, arguments.configfile)
    if not configs and Path("config.yaml").exists():
        print(
            "Running the examples. For the config in this folder: trendscope run config.yaml",
            file=sys.stderr,
        )
    return launch(
        configs or [bundle.EXAMPLES],
        overrides,
        arguments.directory,
        arguments.verbose,
        flags,
        arguments.fail_on_alarm,
    )


def _init(directory: Path) -> str:
    bundle.init(directory)
    return (
        f"Wrote {directory / 'config.yaml'} and sample data. To run it:\n\n  cd "
        f"{shlex.quote(str(directory))}\n  trendscope run config.yaml"
    )


def _inspect(options: dict) -> str:
    from trendscope.readers.dataset import read
    from trendscope.readers.describe import describe

    del options["command"]
    try:
        return describe(read(**options))
    except InputError as error:
        if "option" not in str(error) and "Set `" not in str(error):
            raise
        hint = "Here an option is a flag, as in: --variable tmax --missing M -999"
        raise InputError(f"{error}\n{hint}") from None
