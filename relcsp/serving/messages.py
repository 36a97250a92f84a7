"""The bodies of the API's requests and answers, which also make its OpenAPI description."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, StringConstraints

MOST_RULES, MOST_RULE_LETTERS = 20, 2000
MOST_ROWS, MOST_CELLS = 10_000, 2_000_000
MOST_VALUES_LISTED = 500

Value = bool | int | float | str
Choices = dict[str, Value | list[Value]]
Rule = Annotated[str, StringConstraints(max_length=MOST_RULE_LETTERS)]
Digits = Annotated[str, Field(description="A number as text, which keeps it exact")]


class Question(BaseModel):
    """All that the server needs to know: it remembers nothing between requests."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    choices: Choices = Field({}, description="For some variables, a value (or its `text`) or a list of them")
    where: list[Rule] = Field([], max_length=MOST_RULES, description="Rules that must hold as well")
    cost: str | None = Field(None, description="The cost to show, to budget and to minimise")
    budget: int | float | Annotated[str, StringConstraints(max_length=100)] | None = Field(
        None, description="The most that the cost may come to"
    )


class OptionsQuestion(Question):
    variables: list[str] | None = Field(None, description="List only these (default: all)")


class WishQuestion(Question):
    wishes: Choices = Field({}, description="What is wanted, beside the choices")


class RowsQuestion(Question):
    limit: int = Field(1000, ge=0, le=MOST_ROWS)


class SampleQuestion(RowsQuestion):
    seed: int | None = Field(None, ge=0)


class Failure(BaseModel):
    error: str


class Status(BaseModel):
    version: int = Field(description="Goes up each time that the input is read again")
    error: str | None = Field(description="Why the input as it is now cannot be served")


class Model(Status):
    title: str
    variables: list[str]
    costs: list[str]
    most_rows: int = Field(description="The most products in one sample or export")


class Option(BaseModel):
    value: Value
    text: str
    state: Literal["chosen", "possible", "alternative", "impossible"] = Field(
        description="An alternative could take the place of the variable's choice"
    )
    count: Digits | None = None
    lowest: Digits | None = None
    highest: Digits | None = None


class Variable(BaseModel):
    name: str
    size: Digits
    values: list[Option] = Field(
        description=f"Of over {MOST_VALUES_LISTED}, only the possible or chosen ones"
    )
    span: tuple[str, str] | None = Field(
        None, description="If not all are listed: the first and last possible"
    )


class Options(BaseModel):
    version: int
    possible: bool
    count: Digits | None = Field(description="None, like the values' counts, if it would take too long")
    lowest: Digits | None
    highest: Digits | None
    variables: list[Variable]


class Count(BaseModel):
    count: Digits


class Reason(BaseModel):
    name: str
    detail: str


class Conflict(BaseModel):
    possible: bool
    choices: Choices = Field({}, description="The choices and wishes that conflict")
    where: list[str] = Field([], description="The rules that are part of the conflict")
    budget: bool = Field(False, description="Whether the budget is")
    totals: list[str] = Field([], description="What a budgeted cost would come to, in words")
    constraints: list[Reason] | None = Field([], description="None if finding them would take too long")
    repair: JsonValue = Field(None, description="A question that has the wishes and keeps the most choices")


class Product(BaseModel):
    solution: dict[str, Value | None] | None
    texts: dict[str, str] = Field(description="Each variable's value as text")
    total: Digits | None
