"""The command `napari-histeq`. Help needs only the standard library, so it answers at once."""

import argparse
import importlib.metadata
import re
import signal
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    import pandas as pd

NAME = "napari-histeq"
SOME_FAILED = 1
BAD_ARGUMENTS = 2
STOPPED = 130
#: The summary quotes this many different notes. The report has all.
MOST_NOTES = 5
SEPARATE = "Each image has its own curve. To compare brightness between images, add --one-curve."

EXAMPLES = f"""\
A method's parameters are options too. `--method clahe --help` lists those of clahe.

examples:
  {NAME} raw enhanced --strength 0.3
  {NAME} experiment pictures --recursive --one-curve --format png
  {NAME} experiment enhanced --settings tuned.json --report report.csv
  {NAME} ct derived --axes all --value-range -160 240 --format dicom
  {NAME} stack.tif enhanced --method clahe --clip-limit 3

exit status: 0 if no file failed, {SOME_FAILED} if some did, {BAD_ARGUMENTS} for bad arguments, \
{STOPPED} if it was stopped.
Running it again finishes a stopped run."""

#: The options that `equalize_files` takes as they are, with what `argparse` is told of each.
OPTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "files": {
        "recursive": {"action": "store_true", "help": "include subfolders, and mirror them"},
        "format": {
            "choices": ["png", "ome.tif", "ome.zarr", "dicom"],
            "help": "by default each file's own, or else OME-TIFF",
        },
        "overwrite": {"action": "store_true", "help": "replace outputs that exist"},
        "reader": {"metavar": "PLUGIN", "help": "the napari plugin that opens other formats"},
    },
    "adjustment": {
        "method": {"metavar": "NAME", "help": "auto by default; or auto_local, clahe, he, ..."},
        "settings": {"metavar": "JSON", "help": "what a dock saved, in place of a method"},
        "one_curve": {"action": "store_true", "help": "one for all files, so that they compare"},
        "axes": {
            "nargs": "+",
            "metavar": "AXIS",
            "help": "those that share a histogram, or all; by default each slice has its own",
        },
        "channel_axis": {"type": int, "metavar": "AXIS", "help": "where a file does not name it"},
        "value_range": {
            "nargs": "+",
            "metavar": "END",
            "help": "two values or percentiles, such as 0.1%% 99.9%%; or dtype, foreground or "
            "dark_foreground",
        },
        "ignore": {"nargs": "+", "metavar": "VALUE", "help": "values that stay as they are"},
        "colour": {"metavar": "MODE", "help": "chroma, luma or value, for RGB"},
        "bins": {"type": int, "metavar": "N", "help": "the levels to shape the curve on"},
        "dtype": {"metavar": "TYPE", "help": "float32 for unrounded values, uint8 for 8 bits"},
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_ARGUMENTS, f"{NAME}: {message.rstrip('.')}.\n")


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parser() -> _Parser:
    parser = _Parser(
        NAME,
        usage="%(prog)s IN OUT [options]",
        description="Enhance the contrast of image files, and keep their calibration.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("inputs", nargs="+", metavar="IN", help="a folder, or files")
    parser.add_argument("output_folder", metavar="OUT", help="the folder to write to")
    parser.add_argument("--version", action="version", version=importlib.metadata.version(NAME))
    groups = {title: parser.add_argument_group(title) for title in OPTIONS}
    for title, options in OPTIONS.items():
        for name, keywords in options.items():
            groups[title].add_argument(_option(name), **keywords)
    groups["files"].add_argument("--report", metavar="CSV", help="save a row for each file")
    return parser


def _add_parameters(parser: _Parser, words: Sequence[str]) -> list[str]:
    """Add the parameters of the method that the command names, and return their options."""
    finder = _Parser(add_help=False, allow_abbrev=False)
    finder.add_argument("--method")
    name = finder.parse_known_args(words)[0].method
    if name is None and {"-h", "--help", "--version"} & set(words):
        return []
    from .methods.table import find

    method = find(name or "auto")
    group = parser.add_argument_group(f"parameters of {method.name}", method.summary)
    for name, parameter in method.parameters.items():
        default = "" if parameter.default is None else f"; by default {parameter.default}"
        text = f"{parameter.doc} It is {parameter.allowed}{default}.".replace("%", "%%")
        count = "+" if parameter.per_axis else 1
        group.add_argument(_option(name), nargs=count, metavar="VALUE", help=text)
    return [_option(name) for name in method.parameters]


def _value(word: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return word


def _values(words: Sequence[str]) -> object:
    """Return what was typed after an option: one number or word, or a tuple of several."""
    values = tuple(_value(part) for word in words for part in word.split(",") if part)
    return values[0] if len(values) == 1 else values


def _keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `equalize_files`."""
    keywords = dict(arguments)
    for name, given in arguments.items():
        if isinstance(given, list):
            keywords[name] = _values(given)
    if keywords.get("axes") == "all":
        keywords["axes"] = None
    if "reference" in keywords and not isinstance(keywords["reference"], int):
        from .files.readers.plugins import Readers
        from .files.slabs import load

        contents = Readers(keywords.get("reader")).read(Path(arguments["reference"][0]).absolute())
        keywords["reference"] = load(contents.images[0].image).copy()
    if "settings" not in keywords:
        keywords.setdefault("method", "auto")
    return keywords


def _check_paths(inputs: Sequence[str], output: Path, report: Path | None) -> None:
    from .files.formats import DICOM, READ_HERE, ZARR, has_extension

    for given in inputs:
        if not Path(given).exists():
            raise ValueError(f"There is no {given!r}.")
    if has_extension(output, READ_HERE + DICOM + ZARR):
        raise ValueError(f"OUT must be a folder, as outputs keep their names, not {str(output)!r}.")
    if report is not None:
        has_folder = report.parent.is_dir() or report.parent.resolve() == output.resolve()
        if report.is_dir() or not has_folder or has_extension(report, READ_HERE + DICOM):
            raise ValueError(f"--report must be a CSV file in a folder that exists, not {report}.")


def _shares_curves(arguments: dict[str, Any]) -> bool:
    from .adjustment.storage import read_file

    saved = read_file(arguments["settings"]).layers if "settings" in arguments else []
    return "one_curve" in arguments or any(each.fit for each in saved)


def _print_outcome(report: "pd.DataFrame") -> None:
    from .files.batch import summary

    for row in report[report.status == "failed"].to_dict("records"):
        print(f"{row['input']}: {row['error']}", file=sys.stderr)
    for note, count in Counter(report.note.dropna()).most_common(MOST_NOTES):
        print(f"Note on {count} {'file' if count == 1 else 'files'}: {note}")
    print(summary(report))


def _run(words: Sequence[str]) -> int:
    parser = _parser()
    parameters = _add_parameters(parser, words)
    namespace, unknown = parser.parse_known_args(words)
    if unknown:
        listed = ", ".join(parameters) or "none"
        parser.error(f"{unknown[0]} is unknown: see --help. The method's own options: {listed}")
    arguments = vars(namespace)
    inputs = arguments.pop("inputs")
    output = Path(arguments.pop("output_folder"))
    report_file = Path(arguments.pop("report")) if "report" in arguments else None
    _check_paths(inputs, output, report_file)

    from .files.batch import equalize_files
    from .pixels import Job, running

    # A job takes the place of the progress bar, which would litter a log.
    with nullcontext() if sys.stderr.isatty() else running(Job()):
        report = equalize_files(inputs, output, **_keywords(arguments))
    if (report.status == "written").sum() > 1 and not _shares_curves(arguments):
        print(SEPARATE)
    _print_outcome(report)
    if report_file is not None:
        report.to_csv(report_file, index=False)
    return SOME_FAILED if (report.status == "failed").any() else 0


def _in_own_words(error: Exception) -> str:
    """Return an error's sentence, with the names that the command has for the arguments."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.strerror}: {error.filename}"
    names = {name: _option(name) for options in OPTIONS.values() for name in options}
    names |= {"inputs": "IN", "output_folder": "OUT"}
    # A plain word counts as a name only where it starts a clause.
    pattern = r"^\w+|(?<=: )recursive|(?<=with )settings|(?<= )\w+_\w+(?=[ ,.])"
    return re.sub(pattern, lambda found: names.get(found[0], found[0]), str(error))


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    # A scheduler's request to end is treated as Ctrl-C is, which leaves no half-written file.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(sys.argv[1:] if words is None else words)
    except KeyboardInterrupt:
        print(f"{NAME}: Stopped. The same command finishes the rest.", file=sys.stderr)
        return STOPPED
    except (OSError, TypeError, ValueError) as error:
        print(f"{NAME}: {_in_own_words(error)}", file=sys.stderr)
        return BAD_ARGUMENTS
    finally:
        signal.signal(signal.SIGTERM, earlier)


if __name__ == "__main__":
    sys.exit(main())
