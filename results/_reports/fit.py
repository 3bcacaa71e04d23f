"""The report on a fit."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import smm
from results._commands.setup import built_in_name, estimates_of
from results._output.figure import MOST_PANELS, Figure
from results._output.report import Report, Section
from results._output.trees import dig
from results._reports import figures, inference_tables
from results._reports.tables import Record, moment_table, parameter_table

_FROM_DERIVATIVES = ("sandwich", "robust", "worst-case")


def fit_report(fit: smm.Fit, featured: str | None = None) -> Report:
    """`featured` is the inference method whose results the terminal should show."""
    record = fit.to_dict()
    fit_figure = Figure(
        "fit",
        "The fit. The band is the data's 95% interval; a hollow point is met by measurement error.",
        partial(figures.draw_fit, record),
    )
    sections = [
        Section("Estimates", tables=[parameter_table(record)], brief=True),
        Section("Fit", _j_test_text(record), [moment_table(record)], [fit_figure], brief=featured is None),
        *_inference_sections(record, featured),
        _search_section(record),
    ]
    if built_in_name(record) == "migration":
        from results._migration.commands import economy_section

        sections.append(economy_section(estimates_of(fit)))
    if traceback := record["failures"]["traceback"]:
        sections.append(Section("The model's first error", verbatim=traceback))
    stated = {key: record["configuration"][key] for key in ("model", "parameters", "seed", "search")}
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    text = [f"Made with {versions}. result.json holds the whole configuration; `smm estimate RUN` repeats it."]
    lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in stated.items() if key != "parameters"]
    lines += [f"{name}: {json.dumps(entry)}" for name, entry in stated["parameters"].items()]
    sections.append(Section("Configuration", text, verbatim="\n".join(lines)))
    return Report(f"Estimation: {record['configuration']['model']['name']}", record, sections, record["warnings"])


def _j_test_text(record: Record) -> list[str]:
    test = record["inference"].get("j_test")
    if not test:
        return []
    if "withheld" in test:
        return [f"There is no J test, since {test['withheld']}."]
    verdict = "rejects" if test["p_value"] < 0.05 else "does not reject"
    return [f"The J test {verdict} the model at 5% (p = {test['p_value']:.3f}, {test['df']} degrees of freedom)."]


def _verdicts(record: Record) -> list[str]:
    phrases = {
        "pinned down": "The data pin down",
        "lower limit only": "They give only a lower limit for",
        "upper limit only": "They give only an upper limit for",
        "not pinned down": "They do not pin down",
    }
    names = {
        verdict: [n for n in record["configuration"]["parameters"] if record["parameters"][n].get("verdict") == verdict]
        for verdict in phrases
    }
    if not any(names.values()):
        return []
    names["pinned down"] = names["pinned down"] or ["no parameter on both sides, within its bounds"]
    return [" ".join(f"{phrases[verdict]} {', '.join(found)}." for verdict, found in names.items() if found)]


def _inference_sections(record: Record, featured: str | None) -> list[Section]:
    inference, sections = record["inference"], []
    cut = f" Only the first {MOST_PANELS} are drawn." * (len(record["search"]["point"]) > MOST_PANELS)

    def figure(draw: Callable[[Record, Any], None], caption: str) -> Figure:
        return Figure(draw.__name__.removeprefix("draw_"), caption, partial(draw, record))

    if any("intervals" in block for block in inference.values()):
        tables = [inference_tables.comparison_table(record), inference_tables.errors_table(record)]
        brief = featured in (*_FROM_DERIVATIVES, "bootstrap", "mcmc", "profile")
        sections.append(Section("What the data pin down", _verdicts(record), tables, brief=brief))
    if dig(inference, "bootstrap", "intervals"):
        drawn = [figure(figures.draw_bootstrap, f"Each parameter's re-estimates.{cut}")]
        sections.append(
            Section("Bootstrap", (), [inference_tables.bootstrap_table(record)], drawn, featured == "bootstrap")
        )
    if "mcmc" in inference:
        drawn = [
            figure(figures.draw_traces, f"Three walkers' paths. The shaded steps are dropped.{cut}"),
            figure(
                figures.draw_pairs,
                f"The quasi-posterior of up to {figures.MOST_PAIRS} parameters, in pairs. The cross is the estimate.",
            ),
        ]
        sections.append(
            Section("Quasi-posterior", (), [inference_tables.mcmc_table(record)], drawn, featured == "mcmc")
        )
    if "profile" in inference:
        drawn = [
            figure(
                figures.draw_profiles,
                f"The least weighted distance to the data, with one parameter held at each value.{cut}",
            )
        ]
        sections.append(Section("Profiles", (), [inference_tables.profile_table(record)], drawn))
    if dig(inference, "j_test", "df") or featured == "j-test":
        tables = [inference_tables.j_test_table(record)] if dig(inference, "j_test", "df") else []
        sections.append(Section("J test", _j_test_text(record), tables, brief=featured == "j-test"))
    if tables := inference_tables.sensitivity_tables(record):
        why = dig(inference, "sensitivity", "withheld")
        text = [f"Sensitivity and informativeness are withheld, since {why}."] if why else []
        caption = "How far each estimate moves when a data moment rises by one standard error."
        drawn = [
            figure(
                figures.draw_sensitivity,
                caption if len(tables) > 1 else "The elasticity of each moment to each parameter.",
            )
        ]
        sections.append(Section("Sensitivity", text, tables, drawn, featured in ("sensitivity", "elasticities")))
    return sections


def _search_section(record: Record) -> Section:
    search, searches = record["search"], record["search"]["local_searches"]
    text = (
        f"The {search['method']} search took {search['evaluations']} of the run's {record['evaluations']} evaluations."
    )
    if searches:
        text += (
            f" {sum(each['reached_optimum'] for each in searches)} of {len(searches)} local searches "
            "reached the optimum."
        )
    figure = Figure("search", "The search's progress.", partial(figures.draw_search, record))
    return Section("Search", [text], [inference_tables.search_table(record)] if searches else [], [figure])
