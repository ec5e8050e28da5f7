"""The compiled kernels give what the plain networkx engine gives."""

import numpy as np
import pandas as pd
import pytest

import spanwise

ENGINES = ("networkx", "compiled")


def test_the_examples_detours(example):
    plain, compiled = (spanwise.detours(example.results.study, engine=name) for name in ENGINES)
    pd.testing.assert_frame_equal(plain, compiled)


def test_a_real_regions_detours(shared_data):
    study = spanwise.load_study(shared_data / "regions/richmond/study.toml")
    pd.testing.assert_frame_equal(*(spanwise.detours(study, engine=name) for name in ENGINES))


@pytest.mark.parametrize("count", [1, 5, 40])
def test_a_day_with_bridges_shut(example, count):
    results = example.results
    loaded = results.baseline
    shut = np.random.default_rng(count).choice(results.bridges["id"], count, replace=False)
    plain, compiled = (
        spanwise.WhatIf(loaded, engine=name).close(shut, shut[:2]) for name in ENGINES
    )
    assert plain.totals == pytest.approx(compiled.totals)
    for name in ("bridges", "access"):
        pd.testing.assert_frame_equal(getattr(plain, name), getattr(compiled, name))


def test_an_unknown_engine_is_refused(example):
    with pytest.raises(ValueError, match="'networkx' or 'compiled'"):
        spanwise.detours(example.results.study, engine="igraph")
