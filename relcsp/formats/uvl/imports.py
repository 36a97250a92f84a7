"""A UVL model and the models that it imports, as one tree. An imported feature is named `alias.Feature`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from relcsp.formats.infix import located
from relcsp.formats.source import read_text
from relcsp.formats.uvl.syntax import Document, Feature, Line, parse
from relcsp.model.errors import Error, InputError
from relcsp.tabulation.bounds import InputLimits


class Part(NamedTuple):
    """One file's constraints. `prefix` starts the names of its features."""

    path: Path
    prefix: str
    root: str
    constraints: list[Line]


@dataclass
class Assembly:
    folder: Path
    bounds: InputLimits
    encoding: str | None
    # The root is first.
    features: dict[str, Feature] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)

    def add(self, document: Document, paths: tuple[Path, ...], prefix: str = "") -> None:
        """`paths` lead by imports from the model's own file to this one."""
        root = prefix + document.features[0].name
        self.parts.append(Part(paths[-1], prefix, root, document.constraints))
        for feature in document.features:
            written, feature.name = feature.name, prefix + feature.name
            alias = max((a for a in document.imports if written.startswith(a + ".")), key=len, default=None)
            try:
                if self.features.setdefault(feature.name, feature) is not feature:
                    raise InputError(f"the feature {written!r} is declared twice")
                if alias is not None:
                    self._attach(
                        feature, written, alias, self._path(document.imports[alias][0], paths), paths
                    )
            except Error as error:
                raise located(error, paths[-1], feature.line) from None
        self.bounds.enforce("max_array", len(self.features), f"features in {paths[0]}")

    def _attach(self, place: Feature, written: str, alias: str, path: Path, paths: tuple[Path, ...]) -> None:
        document = parse(read_text(path, self.bounds, self.encoding), path)
        root = document.features[0]
        if written != f"{alias}.{root.name}":
            raise InputError(f"{written!r} is not the root of {path}, which is {root.name!r}")
        # The feature that names the root stays in the tree, and takes over what the root has.
        place.groups, place.attributes = root.groups + place.groups, root.attributes | place.attributes
        prefix = place.name.removesuffix(root.name)
        del self.features[place.name]
        place.name, place.line, document.features[0] = root.name, root.line, place
        self.add(document, (*paths, path), prefix)

    def _path(self, parts: list[str], paths: tuple[Path, ...]) -> Path:
        path = paths[-1].parent.joinpath(*parts[:-1], f"{parts[-1]}.uvl")
        if "\0" in str(path) or not path.resolve().is_relative_to(self.folder.resolve()):
            raise InputError(f"the import {'.'.join(parts)!r} is outside the model's own folder")
        if path.resolve() in [earlier.resolve() for earlier in paths]:
            raise InputError(f"{path} imports itself")
        self.bounds.enforce("max_nesting", len(paths), "levels of imports")
        return path
