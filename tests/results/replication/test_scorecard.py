import pytest

import results
from results import _compat
from results._migration.published import figures
from results._replication import entries
from results._replication.scorecard import Entry
from smm.running import open_journal


def test_a_reason_needs_a_calculation_that_closes_the_gap():
    def reasons(ours, under_the_reason):
        return Entry("x", 1.0, ours, 0.01, trials={"misprint": under_the_reason}).reasons

    assert [reasons(1.005, 1.0), reasons(1.5, 1.005), reasons(1.05, 1.02)] == [["noise"], ["misprint"], ["unexplained"]]
    assert Entry("x", 1.0, 1.2, 0.01, as_published=1.0, on_grid=1.2).reasons == ["simulator"]
    assert Entry("x", 1.0, 1.2, 0.01, as_published=1.1, on_grid=1.2).reasons == ["unexplained"]


def test_a_figure_is_contradicted_only_if_the_papers_other_numbers_miss_it():
    def verdict(ours, implied):
        return Entry("x", 1.0, ours, 0.01, contradictions={"sum of states": implied}).verdict

    assert [verdict(1.5, 2.0), verdict(1.5, 1.005), verdict(1.0, 2.0)] == ["contradicted", "unexplained", "reproduced"]


def test_an_appendix_from_before_the_program_of_2020_is_left_as_it_is(tmp_path):
    assert _compat.appendix_folder(tmp_path) == tmp_path / "appendix"
    note = "The appendix made this table with an earlier calibration, whose settings are known only roughly."
    with open_journal(tmp_path / "appendix", {"command": "robustness", "tables": {"table_9": {"notes": [note]}}}):
        pass
    assert _compat.appendix_folder(tmp_path) == tmp_path / "appendix-2020"


@pytest.mark.thorough
def test_the_program_of_2020_gives_most_of_the_appendixs_earlier_tables():
    missed, total = 0, 0
    for name, paper in figures("appendix")["variants"].items():
        if "program" in paper:
            ours = entries.calculations()[f"{name} of 2020/as_published"]()
            solved = {f"{name} of 2020/{convention}": ours for convention in entries._CONVENTIONS}
            for part in (lambda each: each["moments"], lambda each: each["offer"]):
                found = entries._migration_entries(solved, name, part, name, True, "appendix")
                missed, total = missed + sum(not entry.reproduced for entry in found), total + len(found)
    assert total == 81 and missed <= 22


@pytest.mark.thorough
@pytest.mark.parametrize("jobs", [1, 2])
def test_replicate_joins_its_parts_and_scores_both_editions(here, small_run, monkeypatch, jobs):
    """The long parts run on a small economy. The scorecard's calculations are real, under one convention."""
    from results import _replication

    calculations = entries.calculations()
    same = {key: calculations.get(key.split("/")[0] + "/as_published", call) for key, call in calculations.items()}
    cached = {call: call() for call in set(same.values())}
    monkeypatch.setattr(entries, "calculations", lambda: {key: cached[call].copy for key, call in same.items()})
    monkeypatch.setattr(_replication, "estimate", lambda out, **_: results.estimate(small_run, out=out, jobs=1))
    monkeypatch.setattr(_replication, "robustness", lambda **options: results.robustness(["low_R"], **options))
    for module in ("smm.api._jobs", "results._commands.estimation", "results._commands.report"):
        monkeypatch.setattr(f"{module}.write_report", lambda report, _: report)
    report = results.replicate("all", jobs=jobs)
    scorecard = report.to_dict()["scorecard"]
    assert len(scorecard.pop("Estimates")) == len(figures()["intervals"])
    assert sum(map(len, scorecard.values())) > 450
    assert {"estimation_parameters", "tax_tax_cash", "appendix_table_1"} <= set(report.tables)

    def entry(group, figure):
        return next(each for each in scorecard[group] if each["figure"] == figure)

    final = entry("Moments of the variants", "no_disutility: rural_share")
    earlier = entry("Appendix, Tables 1 to 3, 5, 6 and 8", "no_disutility: rural_share")
    assert (final["paper"], final["reproduced"]) == (0.65, True)
    assert (earlier["paper"], earlier["reasons"]) == (0.73, ["earlier draft"]) and "not explained" in repr(
        report
    ).lower()
    assert entry("Appendix, Tables 4, 7 and 9", "early_benchmark: welfare")["reproduced"]
    for each in (each for group in scorecard.values() for each in group if not each["reproduced"]):
        shown = each["under_each_reason"]
        assert bool(shown or each["contradicted_by"]) != (each["reasons"] == ["unexplained"])
        assert list(shown.values()) == pytest.approx([each["paper"]] * len(shown), abs=each["tolerance"])
    assert results.report("all").to_dict()["scorecard"]["Baseline moments"] == scorecard["Baseline moments"]
