"""Reads the model, the contract and the lists of names that a command is given."""

from pathlib import Path
from typing import Any

from splitsim.contracts import AnyContract
from splitsim.errors import InputError
from splitsim.fields import shown
from splitsim.models import AnyModel
from splitsim.sweep.config import Problem, with_model_file
from splitsim.sweep.reading import read_file, read_text, validated


def _read_yaml(name: str, text: str) -> Any:
    if ":" in text:
        text = text.strip()
        return read_text(text if text.startswith("{") or "\n" in text else f"{{{text}}}", f"--{name}")
    if not Path(text).expanduser().exists():
        raise InputError(f"--{name}: {shown(text)} is not a file, nor inline YAML such as 'type: NAME, FIELD: 1'")
    return read_file(Path(text).expanduser())


def read_part(name: str, text: str) -> Any:
    """The model or the contract that --model or --contract gives, as inline YAML or as a file."""
    return validated(AnyModel if name == "model" else AnyContract, _read_yaml(name, text), f"--{name}")


def read_problem(file: Path | None, model: str | None, contract: str | None) -> Problem:
    """A model and a contract, from `file` or from the options, which take its place."""
    data = read_file(file) if file else {}
    if not isinstance(data, dict):
        raise InputError(f"{file}: must be a mapping with `model` and `contract`")
    data = {"model": data} if "s0" in data else with_model_file(data, Path(file or "").parent)
    for name, text in ("model", model), ("contract", contract):
        if text:
            data[name] = read_part(name, text)
        elif name not in data:
            raise InputError(f"give --{name}, or a YAML file with `model` and `contract`")
    return validated(Problem, data, str(file))


def comma_separated(texts: list[str]) -> list[str]:
    """The items of an option that takes A,B,... and may be repeated."""
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]
