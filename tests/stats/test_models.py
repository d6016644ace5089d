"""Models of several factors, against R, pingouin, statsmodels and their own definitions."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pingouin
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.stats import compare
from ssvep_fast.stats._comparison import Comparison
from ssvep_fast.stats._factorial import fit_anova
from ssvep_fast.stats._formula import parse_formula
from ssvep_fast.stats._levels import as_levels
from ssvep_fast.stats._mixed import fit_mixed
from ssvep_fast.stats._observations import Observations

# R 4.5.3 with afex 1.5.1 and lmerTest 3.2.1 printed `AFEX` and `LMER` for the same simulated table:
#
#   library(afex)
#   d <- expand.grid(rep = 0:2, side = 0:1, size = 0:2, subject = 0:16)
#   noise <- function(i) (i * i * 7919 + i * 104729) %% 1009 / 1009
#   d$group <- (d$subject > 3) + (d$subject > 9); d$sex <- as.integer(d$subject %% 3 == 0)
#   d$age <- 20 + (d$subject * 7) %% 23
#   d$snr <- with(d, 2 * noise(seq_len(nrow(d))) + noise(subject + 500) * (1 + size^2) +
#     noise(2 * subject + side + 700) + 0.3 * side * (group + size) + 0.02 * age)
#   d <- d[seq_len(nrow(d)) %% 7 != 0, ]
#   d$age <- d$age - mean(20 + (0:16 * 7) %% 23)
#   for (f in c("subject", "group", "sex", "size", "side")) d[[f]] <- factor(d[[f]])
#   show <- function(...) {
#     fit <- aov_ez("subject", "snr", d, ..., fun_aggregate = mean, factorize = FALSE)
#     print(cbind(anova(fit, es = "pes")[-3], anova(fit)["ges"]), digits = 10)
#   }
#   show(between = "group", within = c("size", "side"))
#   show(between = c("group", "sex"), within = "size", covariate = "age")
#   show(between = c("group", "sex"), covariate = "age")
#   m <- subset(d, !(subject %in% c(2, 5, 11) & size == 1) & !(subject == 7 & size == 2))
#   options(contrasts = c("contr.sum", "contr.poly"))
#   fit <- lmer(snr ~ group * size + (1 | subject) + (1 | subject:size), m)
#   print(as.data.frame(anova(fit)), digits = 8)
#
# The columns are the two corrected df, F, partial η², p and generalised η².
AFEX = {
    "group * size * side": """
group           2.000000000 14.00000000  0.2110168168 0.02926311533 8.122892794e-01 0.018736458880
size            1.058003724 14.81205214 32.5952287045 0.69954005186 3.581467935e-05 0.384707161427
group:size      2.116007449 14.81205214  1.1217385642 0.13811557160 3.549457158e-01 0.041258874918
side            1.000000000 14.00000000 13.5726973791 0.49225134533 2.453295691e-03 0.062038880238
group:side      2.000000000 14.00000000  2.3026950364 0.24752988541 1.365918515e-01 0.021950291718
size:side       1.957878537 27.41029951  4.3738598164 0.23804795835 2.309593601e-02 0.009230374356
group:size:side 3.915757073 27.41029951  1.4905722230 0.17555615615 2.329639237e-01 0.006309802947
""",
    "group * sex + age + group * sex * size": """
group          2.000000000 10.00000000  0.14809416171 0.028766793509 8.642066675e-01 0.018159278526
sex            1.000000000 10.00000000  3.61005814483 0.265249281554 8.662027176e-02 0.183957186075
age            1.000000000 10.00000000  0.34787667815 0.033618170081 5.684040851e-01 0.021260910740
group:sex      2.000000000 10.00000000  3.77023217018 0.429889665065 6.022746303e-02 0.320123590240
size           1.062943289 10.62943289 39.34487018795 0.797344689288 6.039696673e-05 0.596390465298
group:size     2.125886578 10.62943289  0.91262298144 0.154351627748 4.364839211e-01 0.064151677931
sex:size       1.062943289 10.62943289  1.65563038018 0.142045545902 2.272302038e-01 0.058539200419
age:size       1.062943289 10.62943289  0.09378812273 0.009291667468 7.805874477e-01 0.003509958354
group:sex:size 2.125886578 10.62943289  2.27712449213 0.312915423474 1.486979632e-01 0.146058273556
""",
    "group * sex + age": """
group          2     10 0.1414718770 0.02751583211 0.86978657185 0.02751583211
sex            1     10 3.1680865729 0.24058822482 0.10544210041 0.24058822482
age            1     10 0.3717670545 0.03584413848 0.55564290741 0.03584413848
group:sex      2     10 3.7701691276 0.42988556695 0.06022962773 0.42988556695
""",
}
LMER = {"group": 0.18680205, "size": 28.41299419, "group:size": 1.03876202}


def study(*, balanced=False):
    """Groups of 4, 6 and 7. Unless `balanced`, every seventh trial is lost."""

    def noise(i):
        return (i * i * 7919 + i * 104729) % 1009 / 1009

    subject, size, side, _ = np.indices((17, 3, 2, 3)).reshape(4, -1)
    row = np.arange(1, len(side) + 1)
    group, age = 1 * (subject > 3) + (subject > 9), 20 + subject * 7 % 23
    snr = 2 * noise(row) + noise(subject + 500) * (1 + size**2) + noise(2 * subject + side + 700)
    snr += 0.3 * side * (group + size) + 0.02 * age
    between = {"subject": subject, "group": group, "sex": subject % 3 == 0, "age": age}
    table = pl.DataFrame(between | {"size": size, "side": side, "snr": snr})
    return table.filter(balanced | (row % 7 != 0))


def with_gaps():
    lost = pl.col("subject").is_in([2, 5, 11]) & (pl.col("size") == 1)
    return study().remove(lost).remove(subject=7, size=2)


def fit(trials, model, subject="subject", **options):
    tests = compare(trials, model=model, subject=subject, **options).model
    return {row["term"]: row for row in tests.to_dicts()}


def column(tests, name):
    return {term: row[name] for term, row in tests.items()}


def means(trials, *keys):
    table = trials.group_by("subject", *keys).agg(pl.col("snr").mean()).sort("subject", *keys)
    return pd.DataFrame(table.to_dict(as_series=False))


@pytest.mark.parametrize("model", AFEX)
def test_unequal_groups_give_the_table_of_afex(model):
    ours = fit(study(), model)
    theirs = {term: numbers for term, *numbers in map(str.split, AFEX[model].strip().splitlines())}
    assert ours.keys() == theirs.keys()
    for term, row in ours.items():
        numbers = [row[df] * row["epsilon"] for df in ("df1", "df2")]
        numbers += [row[name] for name in ("statistic", "partial_eta2", "p", "generalized_eta2")]
        assert numbers == pytest.approx(list(map(float, theirs[term])), rel=1e-8), term


def test_three_within_factors_give_the_table_of_statsmodels():
    trials = study(balanced=True).with_columns(rep=pl.int_range(pl.len()) % 3)
    within = ["size", "side", "rep"]
    theirs = AnovaRM(means(trials, *within), "snr", "subject", within).fit().anova_table
    ours = fit(trials, "size * side * rep")
    for mine, other in (("statistic", "F Value"), ("df2", "Den DF"), ("p_uncorrected", "Pr > F")):
        assert column(ours, mine) == pytest.approx(theirs[other].to_dict(), rel=1e-8)


def test_three_between_factors_and_a_covariate_give_type_3_of_statsmodels_and_pingouin():
    trials = study().drop("subject")
    frame = pd.DataFrame(trials.to_dict(as_series=False)).rename(columns={"size": "area"})
    crossed = "C(group, Sum) * C(area, Sum) * C(side, Sum)"
    linear = smf.ols(f"snr ~ {crossed} + age", frame).fit()
    theirs = sm.stats.anova_lm(linear, typ=3)["PR(>F)"].dropna().drop("Intercept")
    ours = fit(trials, "group * size * side + covariate(age)", None)
    assert sorted(column(ours, "p").values()) == pytest.approx(sorted(theirs), rel=1e-8)
    assert ours["age"]["estimate"] == pytest.approx(linear.params["age"])
    theirs = pingouin.anova(frame, "snr", ["group", "area", "side"], ss_type=3).dropna()
    ours = fit(trials, "group * size * side", None)
    for mine, other in (("statistic", "F"), ("partial_eta2", "np2")):
        assert sorted(column(ours, mine).values()) == pytest.approx(sorted(theirs[other]), rel=1e-8)


def test_within_mixed_and_covariate_designs_give_the_tables_of_pingouin():
    trials, names = study(), {"dv": "snr", "subject": "subject"}
    theirs = pingouin.rm_anova(
        means(trials, "size", "side"), within=["size", "side"], effsize="ng2", **names
    )
    ours = fit(trials, "size * side")
    for mine, other in (("statistic", "F"), ("p", "p_GG_corr"), ("generalized_eta2", "ng2")):
        assert list(column(ours, mine).values()) == pytest.approx(list(theirs[other]), rel=1e-8)
    # pingouin weights the within factor's main effect by the groups' sizes. Type III does not.
    cells = means(trials, "group", "size")
    theirs = pingouin.mixed_anova(cells, within="size", between="group", **names)["p_unc"]
    ours = column(fit(trials, "group * size"), "p_uncorrected")
    assert [ours["group"], ours["group:size"]] == pytest.approx(list(theirs[::2]), rel=1e-8)
    theirs = pingouin.ancova(means(trials, "group", "age"), "snr", "group", "age")["p_unc"]
    assert list(column(fit(trials, "group + age"), "p").values()) == pytest.approx(list(theirs[:2]))


def test_two_by_two_is_the_t_test_of_differences_and_its_simple_effects_are_t_tests():
    trials = study().with_columns(pl.col("snr") + 2 * pl.col("sex") * pl.col("side"))
    result = compare(trials, model="sex * side", subject="subject")
    cells = means(trials, "sex", "side")
    no, yes = (cells[cells.sex == sex]["snr"].to_numpy().reshape(-1, 2) for sex in (False, True))
    assert result.model["p"][-1] == pytest.approx(stats.ttest_ind(np.diff(no), np.diff(yes))[1][0])
    simple = {row["at"]: row for row in result.simple_effects.to_dicts()}
    assert column(simple, "p") == pytest.approx(
        {f"side = {i}": stats.ttest_ind(no[:, i], yes[:, i]).pvalue for i in (0, 1)}
        | {"sex = false": stats.ttest_rel(*no.T).pvalue, "sex = true": stats.ttest_rel(*yes.T)[1]}
    )
    strong = simple["sex = true"]
    assert (strong["highest"], strong["lowest"]) == ("1", "0")
    assert (strong["estimate"], strong["p_holm"]) == pytest.approx(
        (np.diff(yes).mean(), 2 * strong["p"])
    )
    assert compare(study(), model="sex * side", subject="subject").simple_effects.is_empty()


def test_missing_cells_give_the_mixed_model_of_lme4_with_the_subjects_degrees_of_freedom():
    ours = fit(with_gaps(), "group * size")
    assert column(ours, "statistic") == pytest.approx(LMER, rel=2e-4)
    assert column(ours, "df2") == {"group": 14, "size": 28, "group:size": 28}
    assert (ours["size"]["test"], ours["size"]["n"]) == ("mixed", 17)
    assert "4 of 17 subjects" in ours["size"]["note"]


def test_incomplete_subjects_are_dropped_on_request():
    dropped = fit(with_gaps(), "group * size", drop_incomplete=True)
    without = fit(study().remove(pl.col("subject").is_in([2, 5, 7, 11])), "group * size")
    assert column(dropped, "p") == pytest.approx(column(without, "p"))
    assert dropped["size"]["note"].startswith("without 4 of 17 subjects")


def mixed_and_anova(trials, model):

    formula = parse_formula(model)
    levels = compare(trials, model=model, subject="subject").trials
    data = Observations.of(levels, "snr", formula.variables, "subject")
    return (column(method(data, formula.terms, 0.05), "p") for method in (fit_mixed, fit_anova))


@pytest.mark.parametrize("averaged", [False, True])
def test_on_balanced_cells_the_mixed_model_is_the_anova(averaged):
    trials = study(balanced=True)
    trials = trials.group_by("subject", "group", "size").agg(pl.mean("snr")) if averaged else trials
    mixed, anova = mixed_and_anova(trials, "group * size")
    assert mixed == pytest.approx(anova, rel=2e-3)


def test_the_mixed_model_pairs_the_rows_of_a_trial():
    rng = np.random.default_rng(3)
    subject, trial, region = np.indices((10, 12, 2)).reshape(3, -1)
    snr = rng.normal(0, 9, (10, 1))[subject, 0] + rng.normal(0, 5, (10, 12))[subject, trial]
    snr += region * rng.normal(0.3, 0.3, 10)[subject] + rng.normal(0, 0.2, len(trial))
    trials = pl.DataFrame({"subject": subject, "trial": trial, "region": region, "snr": snr})
    mixed, anova = mixed_and_anova(trials, "region")
    assert anova["region",] < 0.05
    assert mixed == pytest.approx(anova, rel=0.01)


def test_a_covariate_that_varies_by_trial_has_a_random_slope():
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(12), 40)
    pupil = np.tile(rng.normal(3, 0.5, 40), 12)
    snr = rng.normal(0, 1, 12)[subject] + rng.normal(0.5, 2, 12)[subject] * (pupil - pupil.mean())
    snr += rng.normal(0, 0.5, len(snr))
    (row,) = fit(pl.DataFrame({"subject": subject, "pupil": pupil, "snr": snr}), "pupil").values()
    slopes = [np.polyfit(pupil[:40], own, 1)[0] for own in snr.reshape(12, 40)]
    expected = np.mean(slopes), stats.ttest_1samp(slopes, 0).pvalue
    assert (row["estimate"], row["p"]) == pytest.approx(expected, rel=1e-3)
    assert (row["test"], row["kind"], row["df2"]) == ("mixed", "covariate", 11)


def test_numbers_are_levels_or_measurements_as_a_reader_would_take_them():
    trials = study().with_columns(
        frequency=8 + pl.col("subject") // 2 * 0.2,
        years=pl.col("subject") % 6,
        order=pl.int_range(pl.len()).over("subject"),
    )
    models = ["group", "size", "frequency", "age", "years", "order"]
    models += ["factor(years)", "covariate(group)"]
    kinds = [next(iter(fit(trials, model).values()))["kind"] for model in models]
    assert kinds == ["between", "within", "between", *["covariate"] * 3, "between", "covariate"]


def test_neither_the_order_of_rows_nor_the_units_change_a_model():
    model, trials = "group * size + age", study()
    tables = (
        compare(table, model=model, subject="subject").model
        for table in (trials, trials.sample(fraction=1, shuffle=True, seed=0))
    )
    assert_frame_equal(*tables, check_exact=True)
    scaled = trials.with_columns(pl.col("snr") * 1e-12 + 1e-8, pl.col("age") * 1e6)
    assert column(fit(scaled, model), "p") == pytest.approx(column(fit(trials, model), "p"))


@pytest.mark.parametrize(
    ("trials", "model", "reason"),
    [
        (study().remove(group=0, sex=True), "group * sex", "no value has group = 0 and sex = true"),
        (study().remove(size=0, side=1), "size * side", "no value has size = 0 and side = 1"),
        (
            study().with_columns(site="group"),
            "group + site",
            "site cannot be told from that of group",
        ),
        (study().with_columns(born=2020 - pl.col("age")), "age + born", "born cannot be told"),
        (study().filter(group=1), "group * size", "in group, there is only one level"),
        (study().filter(pl.col("subject").is_in([0, 4])), "group * size", "at least 3 subjects"),
        (study().with_columns(age=30), "covariate(age)", "age is constant"),
        (study().with_columns(snr=pl.col("size") / 3), "group * size", "fits exactly"),
        (with_gaps().with_columns(snr=1.5), "group * size", "fits exactly"),
    ],
)
def test_a_design_that_cannot_be_estimated_says_why(trials, model, reason):
    with pytest.warns(SsvepWarning, match=reason):
        result = compare(trials, model=model, subject="subject")
    assert result.model["p"].count() == 0
    assert result.model["status"].str.contains(reason, literal=True).all()
    assert any(reason in text and tone == "caution" for text, tone in statistics_findings(result))


def test_rows_without_a_covariate_are_counted():
    trials = study().with_columns(age=pl.when(pl.col("subject") > 0).then("age").otherwise(np.nan))
    result = compare(trials, model="group + age", subject="subject")
    assert result.left_out.rows() == [("age is missing", 16, "the model")]
    assert result.model["n"].to_list() == [16, 16]


def test_each_level_of_by_has_its_own_model():
    result = compare(study(), model="snr ~ group * size", by="side", subject="subject")
    alone = compare(study().filter(side=1), model="group * size", subject="subject").model
    assert_frame_equal(result.rows(result.model, "1").drop("formula"), alone.drop("formula"))


def test_without_a_model_the_interactions_of_the_factors_are_tested():
    factors = ["group", "size", "side"]
    found = compare(study(), factors=factors, subject="subject").model
    assert_frame_equal(found, compare(study(), model=" * ".join(factors), subject="subject").model)
    gapped = compare(with_gaps(), factors=factors, subject="subject").model
    n_subjects = dict(gapped.select("term", "n").iter_rows())
    assert (n_subjects["group:side"], n_subjects["group:size"]) == (17, 13)
    assert gapped["test"].unique().to_list() == ["anova"]


def test_only_a_mixed_model_loads_statsmodels():
    code = (
        "import sys, numpy as np, polars as pl; from ssvep_fast.stats import compare;"
        "t = pl.DataFrame(dict(zip(['subject', 'a', 'b'], np.indices((5, 2, 2)).reshape(3, -1))));"
        "t = t.with_columns(snr=np.sin(np.arange(20) ** 2));"
        "compare(t, model='a * b'); compare(t[1:], subject='subject');"
        "sys.exit(bool({'statsmodels', 'pingouin', 'mne'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", ["subject", "Participant ID"])
def test_a_subject_column_is_noticed(name):
    trials = study().rename({"subject": name})
    with pytest.warns(SsvepWarning, match=f'column "{name}" with 17 values'):
        assert compare(trials, factors=["size"]).anova["unit"].to_list() == ["trial"]
    assert fit(trials, "size", None)["size"]["df2"] == 32
    assert fit(trials, "size", "")["size"]["df2"] == trials.height - 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "group * sise"}, 'Did you mean "size"'),
        ({"model": "group + subject"}, "names the subjects"),
        ({"model": "group + snr"}, "is the value"),
        ({"model": "age ~ group", "value": "side"}, "Name one"),
        ({"model": "group * size", "by": "size"}, "both split"),
    ],
)
def test_mistakes_in_a_model_are_named(options, message):
    with pytest.raises(InputError, match=message):
        compare(study(), **options)


def test_noise_is_rejected_in_about_5_percent_of_studies():
    study_, subject, size, _ = np.indices((150, 12, 3, 2)).reshape(4, -1)
    rng = np.random.default_rng(0)
    own = rng.normal(size=(150, 12, 3)) * [0.3, 0.6, 2]
    snr = own[study_, subject, size] + rng.exponential(size=len(size))
    keys = {"study": study_, "subject": subject, "group": subject > 3, "size": size}

    trials = pl.DataFrame([as_levels(c) for c in pl.DataFrame(keys)]).with_columns(snr=snr)
    run = Comparison("snr", [], "study", "subject", 0.05, False, trials)
    tests, _ = run.models(parse_formula("group * size"))
    assert 0.025 < (tests["p"] < 0.05).mean() < 0.08


_LEVEL = st.sampled_from([None, 1, 1, 2, 2, 3])
_VALUE = st.sampled_from([None, np.nan, 0.0, 0.1, 0.3, 0.7, 1.0, -2.5, 1e9])


@settings(max_examples=30, phases=[Phase.generate])
@given(
    st.lists(st.tuples(st.integers(0, 4), _LEVEL, _LEVEL, _VALUE, _VALUE), max_size=60),
    st.sampled_from(["factor(a) * factor(b)", "factor(a) + covariate(x)", "factor(b)"]),
)
@pytest.mark.filterwarnings("error", "ignore::ssvep_fast.SsvepWarning")
def test_any_small_table_gives_a_model_or_a_reason(rows, model):
    schema = dict.fromkeys(("subject", "a", "b"), pl.Int64) | {"x": pl.Float64, "snr": pl.Float64}
    result = compare(pl.DataFrame(rows, schema, orient="row"), model=model, subject="subject")
    for table in (result.model, result.simple_effects):
        assert all(column.is_finite().all() for column in table.select(pl.selectors.float()))
        assert (table["p"].is_between(0, 1).fill_null(False) == (table["status"] == "ok")).all()
    assert all(text.endswith(".") for text, _ in statistics_findings(result))
