from tests.datasets.writers import simulate_iva, write_iva


def test_published_figures_stand_beside_iva_only_and_a_row_is_adopted(
    physionet, tmp_path, serve, visit
):
    write_iva(tmp_path / "iva", simulate_iva(n_trials=24), "ay", n_labelled=12)
    url = serve(tmp_path / "iva", physionet / "S002")
    board = visit(url).open("/papers?dataset=iva&paper-table=miri2025-2")
    table = board.card("table")
    published = table.locator("tr.published td:last-child").all_inner_texts()
    assert published == ["72.22", "83.73", "57.94", "46.03", "82.94"]
    assert "test trials included" in table.inner_text()

    board.open("/papers?dataset=physionet&paper-table=miri2025-2&decoder=csp")
    assert table.locator("tr.published").count() == 0
    board.act(table.get_by_role("link", name="HF", exact=True).click)
    adopted = [board.params.get(k) for k in ("graph", "spectral-band", "graph-trials", "decoder")]
    assert adopted == ["plv", "hf", "all", None]
    correct, tested = board.accuracy
    assert table.locator("tr.ours .mean").nth(3).inner_text() == f"{100 * correct / tested:.2f}"
    assert board.failures() == []
