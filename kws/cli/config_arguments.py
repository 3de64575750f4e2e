"""The arguments by which a command is given an experiment's config."""

import argparse
from pathlib import Path

from kws.workflow.config import (
    DEFAULT_PRESET,
    Settings,
    add_plugin_folder,
    find_config,
    merged,
    presets,
    read_config,
    with_changes,
)


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default=DEFAULT_PRESET,
        metavar="FILE",
        help=f"a YAML file, or a preset: {', '.join(presets())}",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="changes",
        metavar="KEY=VALUE",
        help="change one option, as in models.sat.gaussians=8000; may be repeated",
    )


def settings_of(arguments: argparse.Namespace) -> tuple[Settings, str]:
    """The config with its changes and with `arguments.corpus`, and what a message about it calls it."""
    add_plugin_folder(Path.cwd())
    settings = with_changes(read_config(find_config(arguments.config, Path.cwd())), arguments.changes)
    if arguments.corpus is not None:
        settings = merged(settings, {"corpus": {"path": str(arguments.corpus.absolute())}})
    return settings, f"{arguments.config} with --set" if arguments.changes else arguments.config
