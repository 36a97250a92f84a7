"""A folder, a workbook, a database or a single table file as a problem."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from relcsp.formats.tables.large import NeedsLoadingError
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.settings import read_settings
from relcsp.formats.tables.stages import Stages
from relcsp.formats.tables.understanding import Basis, Understanding
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, require_one_of


@dataclass
class Outcome:
    """As much as was understood, with the model, or else with why there is none."""

    understanding: Understanding
    model: Model | InputError


def read_tables(path: str | os.PathLike[str], **choices: Any) -> Model:
    """`choices` are the fields of `Options`."""
    options = options_of(choices)
    outcome = understand(Path(path), options)
    outcome.understanding.tell(Basis.EVIDENCE)
    if not options.strict:
        outcome.understanding.tell(Basis.DOUBT)
    if isinstance(outcome.model, InputError):
        raise outcome.model
    if options.strict:
        outcome.understanding.refuse(Basis.DOUBT)
    return outcome.model


def options_of(choices: dict[str, Any]) -> Options:
    for name in choices:
        require_one_of("option", name, [field for field in Options.__annotations__ if field != "reading"])
    return Options(**choices)


def understand(path: Path, options: Options, new_settings: bool = False) -> Outcome:
    """A table that was to stay on disk may turn out to need loading: then all starts again."""
    loaded: set[str] = set()
    while True:
        understanding = read_settings(path, options.settings, new_settings)
        understanding.flags |= options.flags()
        try:
            return Outcome(
                understanding, Stages(understanding, replace(options, **understanding.flags), loaded).run()
            )
        except NeedsLoadingError as error:
            loaded.add(str(error))
        except InputError as error:
            # An open question is the cause of whatever failed after it.
            return Outcome(understanding, understanding.error(Basis.QUESTION) or error)
