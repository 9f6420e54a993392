"""The options of `waveplane plan multicast`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer


def _option(metavar: str, default: str, help_text: str) -> Any:
    panel = "Annealing, for the method sa"
    return typer.Option(
        metavar=metavar, show_default=default, help=help_text, rich_help_panel=panel
    )


@dataclass(frozen=True)
class AnnealingOptions:
    temperature: Annotated[float | None, _option("T", "1", "At the start.")] = None
    cooling: Annotated[float | None, _option("A", "0.9", "What each step multiplies it by.")] = None
    per_temperature: Annotated[int | None, _option("N", "200", "Iterations in each step.")] = None
    boltzmann: Annotated[float | None, _option("K", "6", "The Boltzmann constant.")] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}
