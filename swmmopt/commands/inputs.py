"""What a study is made from: the user's model, settings and functions."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swmmopt.all_settings import load_settings
from swmmopt.commands.appraised import files_of
from swmmopt.commands.source import ModelSource, Source, open_model
from swmmopt.custom import Custom
from swmmopt.settings.load import Config
from swmmopt.settings.schema import Settings


@dataclass(frozen=True)
class Inputs:
    source: Source
    settings: Settings
    custom: Custom
    files: tuple[Path, ...]  # of the user's, which are never written over

    @property
    def model_name(self) -> str:
        """Of the model that is handed over."""
        return f"{self.source.stem}_rehab.inp"


def read_inputs(
    model: ModelSource, config: Config, flags: Mapping[str, Any], custom: Custom
) -> Inputs:
    """`flags` are settings by dotted key, which beat those of `config`."""
    settings = load_settings(config, flags)
    source = open_model(model, settings.files.encoding)
    return Inputs(source, settings, custom, files_of(config, settings, source.inputs))
