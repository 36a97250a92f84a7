"""How an input was understood."""

from dataclasses import dataclass

from relcsp.model.declarations import Model


@dataclass(frozen=True)
class Description:
    """How each sheet, column and notation of an input was understood. Print it."""

    text: str

    def __repr__(self) -> str:
        return self.text


def describe(model: Model) -> Description:
    return Description(f"{len(model.visible())} variables, {len(model.listings)} tables")
