"""Writing YAML and JSON with one row of numbers per line."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from pow_core.errors import InputError
from pow_core.files.limits import MAX_DOCUMENT_BYTES
from pow_core.storage import write_text


def write_document(path: Path, content: Mapping[str, Any]) -> None:
    """Write JSON if the name ends in ``.json``, else YAML."""
    if path.suffix.lower() == ".json":
        text = _json(content, "\n") + "\n"
    else:
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        style: dict[str, Any] = {
            "default_flow_style": None,
            "sort_keys": False,
            "allow_unicode": True,
        }
        text = yaml.dump(content, Dumper=dumper, width=2**30, **style)
    if len(text.encode()) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{path}: it would pass the limit of {MAX_DOCUMENT_BYTES >> 20} MiB for YAML and JSON "
            "and could not be read back; choose another format"
        )
    write_text(path, text)


def _json(value: object, newline: str) -> str:
    inner = newline + "  "
    if isinstance(value, dict) and value:
        items = (f"{_json(key, inner)}: {_json(item, inner)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(items) + newline + "}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[" + inner + f",{inner}".join(_json(x, inner) for x in value) + newline + "]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
