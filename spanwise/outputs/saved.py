"""Reading a results folder back, so that exports need neither the study nor this release's code."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from spanwise.baseline.build import input_hashes
from spanwise.data.example import write_example
from spanwise.data.messages import Message, Passage, as_json, from_json, sentences
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.values import unguard_formula
from spanwise.outputs.results import Results
from spanwise.runtime.cache import file_digest
from spanwise.runtime.files import recover
from spanwise.study.schema import Study, load_study

_TEXT = (
    r"id(_\d)?|.*_id|name|district|route|scope|option(_before)?|retrofit_in_place"
    r"|displaces|matched_road|scenario|group|route|partners"
)
_LONGEST_STEM = 60


def _present(folder: Path, name: str) -> Path:
    if not (folder / name).is_file():
        fix = "Give the folder that `spanwise run` wrote"
        raise InputError(Problem(folder, f"holds no {name}", fix))
    return folder / name


def _damaged(path: Path) -> InputError:
    return InputError(Problem(path, "is not as `spanwise run` wrote it", "Run the study again"))


def saved_summary(folder: Path) -> dict[str, Any]:
    """Return the summary, once a swap of results that was killed has been finished or undone."""
    with suppress(OSError):  # Until then the folder has no summary, or is whole.
        recover(folder, "run")
    path = _present(folder, "summary.json")
    try:
        summary = json.loads(path.read_bytes())
    except ValueError as error:
        raise _damaged(path) from error
    if not isinstance(summary, dict) or "format_version" not in summary:
        raise _damaged(path)
    return summary


def saved_table(folder: Path, name: str) -> pd.DataFrame:
    """Return a CSV of results, with ids and names as text even where they look like numbers."""
    path = _present(folder, f"{name}.csv")
    try:
        texts = pd.read_csv(path, dtype=object, keep_default_na=False)
    except ValueError as error:
        raise _damaged(path) from error
    return pd.DataFrame(
        {own: _column(own, cells) for own, cells in zip(texts, texts.to_numpy().T, strict=True)}
    )


def _column(name: str, cells: Any) -> Any:
    if not re.fullmatch(_TEXT, name):
        with suppress(ValueError):
            return pd.to_numeric(cells)
    return pd.Series(list(map(unguard_formula, cells)), dtype=str)


def saved_layer(
    folder: Path, name: str, columns: list[str] | None = None, where: str | None = None
) -> gpd.GeoDataFrame:
    """Return a layer of ``results.gpkg``; an empty one if it has none of that name."""
    path = _present(folder, "results.gpkg")
    try:
        if name not in pyogrio.list_layers(path)[:, 0]:
            return gpd.GeoDataFrame(columns=columns, geometry=[])
        return pyogrio.read_dataframe(path, layer=name, columns=columns, where=where)
    except RuntimeError as error:
        raise _damaged(path) from error


def saved_warnings(folder: Path) -> list[Problem]:
    """Return the run's warnings; none where its tables were copied without the GeoPackage."""
    if not (folder / "results.gpkg").exists():
        return []
    rows = saved_layer(folder, "problems").astype(object)
    return [
        Problem(p["file"], p["fault"], p["fix"], p["row"] and int(p["row"]), p["column"], "warning")
        for p in rows.where(rows.notna(), None).to_dict("records")
    ]


# The files are in English. This one lets their sentences be said in another language later.

MESSAGES = "messages.json"


def _messages_in(content: Any) -> Iterator[str]:
    if isinstance(content, Message | Passage):
        yield content
    elif isinstance(content, pd.DataFrame):
        yield from _messages_in([list(content[c]) for c in content if content[c].dtype == object])
    elif isinstance(content, dict):
        yield from _messages_in([*content, *content.values()])
    elif isinstance(content, list):
        for item in content:
            yield from _messages_in(item)


def messages_text(results: Results) -> str:
    """Return what ``MESSAGES`` holds: the template and values behind each English text."""
    warnings = [[problem.fault, problem.fix] for problem in results.findings.warnings]
    tables = [results.plan, results.changes, *vars(results.answers).values()]
    found = {
        text: as_json(sentences(text.parts) if isinstance(text, Passage) else text)
        for text in _messages_in([results.summary, tables, warnings])
    }
    return json.dumps(found, ensure_ascii=False) + "\n"


@dataclass(frozen=True)
class SavedResults:
    """A results folder. Its tables and layers are read when they are asked for."""

    folder: Path
    summary: dict[str, Any]

    def table(self, name: str) -> pd.DataFrame:
        """Return one of its CSV files, such as ``plan``, with ids and names as text."""
        if name not in self._tables:
            self._tables[name] = saved_table(self.folder, name)
        return self._tables[name].copy()

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def layer(self, name: str) -> gpd.GeoDataFrame:
        """Return a layer of its GeoPackage, such as ``detours``; an empty one if it has none."""
        return saved_layer(self.folder, name)

    @cached_property
    def _messages(self) -> dict[str, Any]:
        path = self.folder / MESSAGES
        try:
            return dict(json.loads(path.read_bytes())) if path.is_file() else {}
        except (ValueError, TypeError) as error:
            raise _damaged(path) from error

    def message(self, text: str) -> str:
        """Return one of its texts, such as a ``why``, as a message that can be translated."""
        return from_json(self._messages.get(text, text))

    def file_name(self, ending: str) -> str:
        """Return a name for an export that begins with the plan's, given such as ``paper.pdf``."""
        words = re.sub(r"[\W_]+", "-", self.summary["name"])[:_LONGEST_STEM].strip("-")
        return f"{words or 'plan'}-{ending}"

    @property
    def warnings(self) -> list[Problem]:
        """The run's warnings, in English."""
        return saved_warnings(self.folder)


def read_results(folder: Path | str, name: str | None = None) -> SavedResults:
    """Read back what `run` wrote, in this release or an earlier one. The study is not needed.

    Parameters
    ----------
    folder : path
        The results folder.
    name : str, optional
        A name for the plan, to stand in the ``summary`` for the study's. No file is changed.

    Returns
    -------
    SavedResults
        Its ``summary`` and ``warnings``, and any ``table`` or ``layer`` by name.
    """
    summary = saved_summary(Path(folder))
    return SavedResults(Path(folder), summary | {"name": name or summary["name"]})


# The way back from results to their study, for questions that are asked later.

STUDY_LINK = ".study.spanwise"
"""Holds the study file's path from the results folder. It is hidden, and so seldom handed on."""


def study_link(study: Study, folder: Path) -> str:
    """Return what ``STUDY_LINK`` holds. A study with frames in place of files cannot be found."""
    file, folder = study.file.resolve(), folder.resolve()
    if study.frame_hashes:
        return ""
    return Path(os.path.relpath(file, folder) if file.anchor == folder.anchor else file).as_posix()


def saved_study(folder: Path, findings: Findings, scratch: Path) -> Study:
    """Return the study that some results came from, if it is still as it was then.

    The demo keeps no files, so its example is written again in the empty folder ``scratch``.
    """
    then, link = saved_summary(folder)["input_hashes"], folder / STUDY_LINK
    file = folder / (link.read_text(encoding="utf-8") if link.is_file() else "")
    if not file.is_file():
        write_example(scratch)
        if file_digest(file := scratch / "study.toml") not in then.values():
            fault = Message("does not lead back to its study, which may have been moved")
            raise InputError(Problem(folder, fault, Message("Give the study file in its place")))
    study = load_study(file, findings)
    now = {study.file: study.sha256, **input_hashes(study)}
    if changed := [path for path, own in now.items() if own not in then.values()]:
        fault = Message("has changed since these results were written")
        fix = Message("Run the study again, or give the study file in place of the results")
        raise InputError(*(Problem(path, fault, fix) for path in changed))
    return study
