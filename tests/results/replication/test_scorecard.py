import results
from results._migration.published import figures
from results._replication import entries
from results._replication.scorecard import Entry


def test_a_gap_beyond_its_reason_is_unexplained():
    def reasons(ours):
        return Entry("x", 1.0, ours, 0.01, known="misprint", reach=0.1).reasons

    assert [reasons(1.005), reasons(1.05), reasons(1.5)] == [["noise"], ["misprint"], ["unexplained"]]
    assert Entry("x", 1.0, 1.2, 0.01, as_published=1.0, on_grid=1.2).reasons == ["simulator"]


def test_replicate_joins_its_parts_and_explains_every_gap(here, small_run, monkeypatch):
    """The long parts run on a small economy. The scorecard's calculations are real, under one convention."""
    from results import _replication

    def estimate(out, **_):
        return results.estimate(small_run, out=out, jobs=1)

    calculations = entries.calculations()
    same = {key: calculations[key.split("/")[0] + "/as_published"] for key in calculations}
    cached = {call: call() for call in set(same.values())}
    monkeypatch.setattr(entries, "calculations", lambda: {key: cached[call].copy for key, call in same.items()})
    monkeypatch.setattr(_replication, "estimate", estimate)
    monkeypatch.setattr(_replication, "robustness", lambda **options: results.robustness(["low_R"], **options))
    for module in ("results._commands.folders", "results._commands.estimation"):
        monkeypatch.setattr(f"{module}.write_report", lambda *_: None)
    report = results.replicate("all", jobs=1)
    scorecard = report.to_dict()["scorecard"]
    assert len(scorecard.pop("Estimates")) == len(figures()["intervals"])
    assert sum(map(len, scorecard.values())) > 300
    assert not [entry for group in scorecard.values() for entry in group if "unexplained" in entry["reasons"]]
    assert {"estimation_parameters", "tax_tax_cash", "education-accounts_skill_flows"} <= set(report.tables)
