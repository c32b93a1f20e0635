"""The summary's verdict, and text that a terminal or a font may lack the characters for."""

import io
import sys
import warnings
from dataclasses import replace

import pytest

import lspm_jax as lspm
from lspm_jax.cli.terminal import as_flags
from lspm_jax.display import fonts
from lspm_jax.results.spelling import SPELL_OUT
from lspm_jax.results.summary import HEADINGS, describe, dimension_rows
from tests.display import variants


def words(fit):
    return " ".join(fit.summary().split())


def test_the_summary_opens_with_the_verdict(fit):
    text = words(fit)
    assert text.startswith("What was found - The map of the network has 2 effective dimensions")
    assert sorted(HEADINGS, key=text.index) == list(HEADINGS)
    assert "lspm.compare" not in describe(fit, as_flags)


def test_the_verdict_follows_convergence_warnings_and_the_check(fit):
    assert "trust it? - No. The fit did not converge" in words(replace(fit, converged=False))
    warned = words(replace(fit, warnings=["Look out."]))
    assert "trust it? - Only with care" in warned and "Warning: Look out. What to try" in warned
    ring = variants.with_nodes(fit, 18)  # every node has the same degree
    assert "trust it? - In part" in words(ring) and "against your 0)" in words(ring)


def test_no_structure_is_said_to_be_beyond_the_rest_of_the_model(fit):
    flat = variants.with_dims(fit, 0)
    assert "no structure: " in words(flat)
    assert "no structure beyond the covariates and node effects" in words(
        variants.with_effects(flat)
    )


def test_a_parameter_is_described_and_not_only_named(fit):
    assert "threshold between the weights -1 and 0 (cut -1|0) is" in words(variants.signed(fit))


def test_the_table_ends_at_the_first_dimension_that_is_not_effective(fit):
    assert [row[-1] for row in dimension_rows(fit)[1:]] == ["effective"] * 2 + ["not effective"]
    assert f"also tried {len(fit.shrinkage) - 3} more" in words(fit)


def test_a_windows_terminal_can_print_it_all(fit, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(fit, fit.summary(), fit.methods(), repr(fit.summary()), flush=True)
    text = out.buffer.getvalue().decode("cp1252")
    assert f"alpha = {fit.alpha:.2f} ±" in text and "shrinkage delta" in text and "\\u" not in text
    monkeypatch.setattr("lspm_jax.display.report.document.Picture", lambda *_: "data:,")
    lspm.write_report(fit, tmp_path / "report.html")
    assert "α" in fit.summary() and "η = α −" in (tmp_path / "report.html").read_text("utf-8")
    assert "αβ 東".encode("cp1252", SPELL_OUT) == rb"\u03b1\u03b2 \u6771"


def test_a_map_says_that_it_is_net_of_the_covariates(fit):
    (ax,) = lspm.plot_map(variants.with_effects(fit), color=False).axes
    assert "left after the effects of “<i>team”" in " ".join(ax.texts[-1].get_text().split())
    assert "left after" in lspm.plot_pairs(variants.with_effects(fit)).get_supxlabel()


def labelled(fit, name):
    return lspm.plot_map(variants.with_network(fit, labels=[name, *fit.labels[1:]]), labels=True)


def test_an_installed_font_is_found_for_japanese(fit):
    if not fonts._family_with("東"):
        pytest.skip("no font with Japanese characters is installed")
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each box that it draws
        (figure := labelled(fit, "東京タワー")).canvas.draw()
    assert not figure.get_supxlabel()


def test_a_plot_says_what_to_install_where_no_font_serves(fit, monkeypatch):
    monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    assert "Noto Sans CJK" in " ".join(labelled(fit, "東京").get_supxlabel().split())
    assert not labelled(fit, "Émile").get_supxlabel()
