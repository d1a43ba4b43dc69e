"""`bedside compare`, against published values and on awkward tables."""

import json
from dataclasses import asdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bedside.offline.compare import comparison, paired
from bedside.offline.compare_plots import plots
from stream.files.table import read_columns


def compare(reference, test, positive_from=10):
    return comparison(paired(("a", "b"), reference, test), positive_from)


def keil(recordings, column):
    columns = read_columns(recordings / "plm-index-40-patients/plm-index.csv", ["emg", column])
    return compare(columns["emg"], columns[column])


def rounded(digits, *values):
    return [round(value, digits) for value in values]


def test_keils_values_at_threshold_1(recordings):
    found = keil(recordings, "threshold_1")
    line, limits, roc = found.passing_bablok, found.bland_altman, found.roc
    assert rounded(1, limits.bias, limits.lower_limit, limits.upper_limit) == [-21.6, -56.8, 13.6]
    assert rounded(3, found.spearman, found.pearson) == [0.696, 0.720]
    assert rounded(2, line.slope, *line.slope_interval) == [2.40, 1.69, 3.48]
    assert rounded(2, line.intercept, *line.intercept_interval) == [7.47, 1.66, 12.37]
    assert (roc.cutoff, roc.sensitivity, roc.specificity) == (19.14, 1, 0.625)


def test_keils_values_at_threshold_3(recordings):
    found = keil(recordings, "threshold_3")
    line, limits, roc = found.passing_bablok, found.bland_altman, found.roc
    assert rounded(3, found.spearman, found.pearson) == [0.748, 0.840]
    assert rounded(3, *asdict(found.least_squares).values()) == [0.690, 8.007, 0.706]
    assert rounded(2, line.slope, *line.slope_interval) == [1.14, 0.84, 1.44]
    assert rounded(2, line.intercept, *line.intercept_interval) == [2.17, 0.77, 4.14]
    assert rounded(1, limits.bias, limits.lower_limit, limits.upper_limit) == [-3.8, -23.3, 15.7]
    assert (roc.cutoff, roc.sensitivity, roc.specificity) == (11.59, 0.9375, 0.75)


def test_passing_bablok_ignores_an_outlier_and_treats_both_columns_alike():
    x = [1, 1, 2, 3, 5, 8, 8, 13, 21, 34]
    y = [3, 3, 5, 7, 11, 17, 17, 27, 43, 500]
    line = compare(x, y).passing_bablok
    assert (line.slope, line.intercept) == (2, 1)
    assert compare(y, x).passing_bablok.slope == 0.5


def test_decimals_that_should_tie_do():
    """In tenths, the slopes of -1 and the equal differences are exact only on paper."""
    x, y = [1, 2, 3, 4, 7, 9, 12, 13], [2, 1, 6, 5, 8, 7, 15, 12]
    whole, tenths = compare(x, y), compare([v / 10 for v in x], [v / 10 for v in y])
    assert tenths.passing_bablok.slope == pytest.approx(whole.passing_bablok.slope)
    assert tenths.wilcoxon == whole.wilcoxon


def test_four_rows_in_the_same_order_prove_little():
    assert compare([1, 3, 20, 31], [2, 4, 22, 30]).spearman_p == pytest.approx(2 / 24)


def test_a_tie_across_the_classes_counts_half_and_the_sensitive_cutoff_wins():
    roc = compare([0, 5, 10, 20], [1, 2, 2, 3]).roc
    assert (roc.area, roc.cutoff, roc.sensitivity, roc.specificity) == (0.875, 1, 1, 0.5)


@pytest.mark.parametrize(
    ("reference", "test", "missing", "why"),
    [
        ([1, 5, 20], [4, 4, 4], {"pearson", "passing_bablok", "roc"}, "'b' is constant"),
        ([4, 4, 4], [1, 5, 20], {"pearson", "passing_bablok", "roc"}, "'a' is constant"),
        ([1, 2, 3], [2, 3, 5], {"roc"}, "no reference value is 10 or more"),
        ([11, 12, 13], [2, 3, 5], {"roc"}, "every reference value is 10 or more"),
        ([1, 5, 20], [1, 5, 20], {"wilcoxon"}, "the same in every row"),
        ([1, 5, 20], [9, 4, 2], {"passing_bablok"}, "rise together"),
        ([0, 0, 0, 0, 0, 20], [1, 2, 3, 4, 5, 6], {"passing_bablok"}, "share one reference"),
    ],
)
def test_what_the_data_cannot_give_is_absent_and_explained(reference, test, missing, why):
    found = compare(reference, test)
    figures = ("pearson", "wilcoxon", "passing_bablok", "roc", "bland_altman")
    assert {name for name in figures if getattr(found, name) is None} == missing
    assert why in " ".join(found.notes)


NUMBER = st.sampled_from([0, 1, 10, 0.1 + 0.2, 0.3]) | st.floats(-1e50, 1e50)


@given(st.lists(st.tuples(NUMBER, NUMBER), min_size=3, max_size=6))
def test_any_numbers_give_strict_json(rows):
    found = compare(*zip(*rows, strict=True))
    assert json.loads(json.dumps(asdict(found), allow_nan=False))["pairs"] == len(rows)


def test_constant_columns_with_odd_names_are_plotted():
    pairs = paired(("$\\x$", "\x1b[2J"), [0, 0, 0], [0, 0, 0])
    assert list(dict(plots(pairs, comparison(pairs, 10)))) == ["regression.png", "bland_altman.png"]


TABLE = "emg,[b]ankle\n2,5\n8,17\n,3\n12,25\n7,\n30,61\n"
COMMAND = ("compare", "t.csv", "--reference", "emg", "--test", "[b]ankle")


def test_the_command_gives_json_and_plots(cli, tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    result = cli(*COMMAND, "--positive-from", 5, "--json", "--out", "plots")
    found = json.loads(result.out)
    assert (found["pairs"], found["left_out"], found["spearman"]) == (4, 2, 1)
    assert (found["roc"]["cutoff"], found["bland_altman"]["bias"]) == (5, -14)
    assert found["passing_bablok"]["slope_interval"] is None
    images = [path.read_bytes()[:4] for path in (tmp_path / "plots").iterdir()]
    assert images == [b"\x89PNG"] * 3


def test_the_command_prints_a_table(cli, tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    result = cli(*COMMAND)
    for text in ("[b]ankle: mean 27.00", "y = 2.00 x + 1.00", "2 rows with an empty cell"):
        assert text in result.out


def test_too_few_rows_are_the_users_to_mend(cli, tmp_path):
    (tmp_path / "t.csv").write_text("emg,[b]ankle\n1,2\n3,\n4,5\n")
    result = cli(*COMMAND)
    assert (result.code, result.out) == (2, "")
    assert "2 of 3 have a number" in result.err
