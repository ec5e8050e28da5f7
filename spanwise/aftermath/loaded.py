"""A study read and ready for questions, with no earthquake run."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise.analysis import Prepared, build_model, input_hashes, prepare
from spanwise.cache import Cache, chosen_folder, digest
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.values import as_ids
from spanwise.network.closure import ClosureModel
from spanwise.network.compiled import Ints
from spanwise.study import Study, load_study


@dataclass(frozen=True)
class Loaded:
    study: Study
    prepared: Prepared
    model: ClosureModel

    def numbers(self, ids: str | Iterable[str]) -> Ints:
        """Return the positions in the register of one bridge, or of several."""
        ids = as_ids(ids)
        found = pd.Index(self.prepared.inputs.region.bridges["id"]).get_indexer(ids)
        fix = Message("Give an id as it is written there")
        if strangers := [ids[i] for i in np.flatnonzero(found < 0)]:
            file = self.study.bridges.file
            raise InputError(
                *(
                    Problem(file, Message("has no bridge {bridge}", bridge=repr(i)), fix)
                    for i in strangers
                )
            )
        return np.asarray(found, dtype=np.int64)

    def remember(self, cache: Path) -> None:
        Cache(cache).put(_key(self.study), self)


def load(study: Study | Path | str, cache: Path | str | bool = True) -> Loaded:
    """Read, match and grade a study, or take that work from the cache."""
    findings = Findings()
    study = study if isinstance(study, Study) else load_study(study, findings)
    folder = chosen_folder(cache)
    loaded: Loaded | None = Cache(folder).get(_key(study))
    if loaded is None:
        prepared = prepare(study, findings)
        loaded = Loaded(study, prepared, build_model(study, prepared))
        if folder is not None:
            loaded.remember(folder)
    return loaded


def _key(study: Study) -> str:
    return digest(["loaded", study.file, study.model_dump(exclude_unset=True), input_hashes(study)])
