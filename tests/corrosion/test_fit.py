import io

import numpy as np
import openpyxl
import pytest
from scipy import optimize

from tests.kinds.plating.helpers import one_plate, run
from validation.fitting import TREND, fitted_and_true, request_for, simulated_readings
from wastage import InputError
from wastage.corrosion.fitting.fit import fit, fit_request_from_table, read_loss_table
from wastage.corrosion.fitting.request import FitRequest
from wastage.corrosion.fitting.residuals import Residuals, covariance_mm2, spectral_density
from wastage.corrosion.fitting.yearly_means import by_year
from wastage.examples import example_folder


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize("fluctuating", [False, True])
@pytest.mark.long
def test_recovers_the_parameters_behind_4665_readings(fluctuating):
    rng = np.random.default_rng(1)
    results = [fit(request_for(*simulated_readings(rng, fluctuating))) for _ in range(3)]
    fleets = [fitted_and_true(result, fluctuating) for result in results]
    for name, (_, true) in fleets[0].items():
        fits = [fleet[name][0] for fleet in fleets]
        assert all(abs(fitted.value - true) <= 3 * fitted.std for fitted in fits), name
        assert all(fitted.interval[0] <= fitted.value <= fitted.interval[1] for fitted in fits)
        # Now and then sampling error mimics a fluctuation, which rightly leaves the trend open.
        assert fluctuating or np.median([fitted.std for fitted in fits]) < 0.25 * true
    assert np.median(["fluctuation" in result.group for result in results]) == fluctuating


def test_the_example_table_gives_a_group_that_reproduces_it():
    table = example_folder("deck").joinpath("simulated-losses.csv")
    readings = read_loss_table(table.read_bytes(), table.name)
    result = fit(FitRequest(readings=readings, coating_life="fixed"))
    assert result.status == "identified"
    losses = np.array([reading.loss_mm for reading in readings if 27.5 < reading.age_years < 32.5])
    pf = run(one_plate(result.group, 2.0), ages_years=[30], max_samples=20_000).prior.curve[0].pf
    assert pf == pytest.approx(np.mean(losses >= 2), abs=4 * np.sqrt(0.25 / losses.size))


@pytest.mark.parametrize("long_term_loss", ["free", "largest_mean"])
def test_trend_and_scatter_are_plain_least_squares(long_term_loss):
    ages, losses = simulated_readings(np.random.default_rng(2), False, last_age_years=24)
    result = fit(request_for(ages, losses, zero_loss="as_read", long_term_loss=long_term_loss))
    years = np.unique(ages)
    means, stds = np.array([(losses[ages == age].mean(), losses[ages == age].std(ddof=1)) for age in years]).T

    def law(age, life, transition, loss=means.max()):  # noqa: B008
        return loss * (1 - np.exp(-np.maximum(age - life, 0) / transition))

    best = optimize.curve_fit(law, years, means, [11.4, 11, 1.9][: 3 if long_term_loss == "free" else 2])[0]
    assert [year.trend_mm for year in result.years] == pytest.approx(law(years, *best), abs=1e-3)
    a, minus_b = np.polyfit(np.log(years[years > best[0]]), stds[years > best[0]], 1)
    assert (result.scatter.a.value, result.scatter.b.value) == pytest.approx((a, -minus_b), rel=3e-3)


def test_power_law_from_exact_means_has_no_scatter():
    ages = np.arange(1.0, 15)
    result = fit(request_for(ages, 0.3 * np.maximum(ages - 4.4, 0) ** 0.7, model="power"))
    values = [item.value for item in result.trend.parameters.values()]
    assert values == pytest.approx([0.3, 4.4, 0.7], rel=1e-3)
    assert "scatter_not_fitted" in codes(result)


def test_a_straight_line_does_not_identify_the_long_term_loss():
    rng = np.random.default_rng(3)
    ages = rng.uniform(8, 20, 1500)
    losses = 0.1 * (ages - 5) + rng.normal(0, 0.3, ages.size)
    result = fit(request_for(ages, losses))
    assert (result.status, codes(result)[0]) == ("not_identified", "trend_not_identified")
    assert "long_term_loss_mm" in result.warnings[0].message
    line = fit(request_for(ages, losses, model="linear", weighting="count"))
    rate = line.trend.parameters["rate_mm_per_year"]
    assert line.status == "identified"
    assert rate.value == pytest.approx(0.1, abs=3 * rate.std)


@pytest.mark.parametrize(
    ("ages", "losses", "words"),
    [
        ([10, 15, 15.2, 20], [0.5, 1, 1.1, 1.4], r"too few ages.*from 3 \(10, 15, 20\)"),
        (range(1, 9), [0] * 8, "show no loss"),
        (range(1, 9), [-0.1] * 8, "show no loss"),
        (range(1, 9), [0] * 6 + [0.3, 0.5], "too few ages: the loss sets in"),
        (range(100, 400, 50), [1] * 6, "are these months"),
    ],
)
def test_readings_that_cannot_carry_a_fit(ages, losses, words):
    with pytest.raises(InputError, match=words):
        fit(request_for(ages, losses))


def test_losses_cut_off_at_zero_give_back_the_normal_variable():
    rng = np.random.default_rng(4)
    ages = np.repeat(np.arange(400.0), 300)
    years = by_year(ages, np.maximum(rng.normal(-0.1, 0.5, ages.size), 0), censor_zeros=True)
    assert (years.mean_mm.mean(), years.std_mm.mean()) == pytest.approx((-0.1, 0.5), abs=0.008)
    assert years.mean_error_mm.mean() == pytest.approx(years.mean_mm.std(), rel=0.12)
    assert 0.5 * years.std_relative_error.mean() == pytest.approx(years.std_mm.std(), rel=0.12)


def test_spectrum_and_covariance_are_a_fourier_pair():
    process, frequency = np.array([0.0571, 0.0842, 0.2963]), np.linspace(0, 3, 3001)
    back = np.trapezoid(spectral_density(process, frequency) * np.cos(frequency * 7), frequency)
    assert back == pytest.approx(covariance_mm2(process, np.array(7.0)))
    year = np.arange(60)
    wave = Residuals(year, 0.2 * np.cos(0.9 * year), np.zeros(60), np.ones((60, 1)), np.ones(60))
    frequency, density = wave.spectrum()
    assert frequency[density.argmax()] == pytest.approx(0.9, abs=0.02)
    assert np.trapezoid(density, frequency) == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "age_years,loss_mm\n12,0.254\n13.5,0\n",
        "Fleet data\n\nShip;Age (years);Wastage [mm]\nA;12;0,254\nB;13,5;0\nC;14;N/A\nTotal;;0,254\n",
        "Corrosion rate (mm/y)\tDepth (in)\tAge in months\n0.1\t0.01\t144\n0.1\t0\t162\n",
        "t,loss\nyears,mils\n12,10\n13.5,0\n",
    ],
)
def test_tables_as_people_write_them(text):
    readings = read_loss_table(text.encode("utf-16"), "fleet.csv")
    assert [(reading.age_years, reading.loss_mm) for reading in readings] == [(12, 0.254), (13.5, 0)]


def test_what_a_table_holds_beside_its_readings_is_named():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "Cover"
    book.active.append(["Fleet study"])
    sheet = book.create_sheet("Data")
    readings = [
        ["A", age, round(0.05 * age + scatter, 2)] for age in range(5, 21) for scatter in (-0.1, 0, 0.1)
    ]
    for row in (["Z", 3, 0.1], ["Ship", "Age", "Loss"], ["B", 4, None], [], *readings, ["Mean", None, 0.6]):
        sheet.append(row)
    hidden = book.create_sheet("Old")
    hidden.append(["Age", "Loss"])
    hidden.sheet_state = "hidden"
    book.save(content)

    fitted = fit(FitRequest(**fit_request_from_table(content.getvalue()), model="linear"))
    said = " ".join(each.message for each in fitted.warnings if each.code == "table_not_all_used")
    assert fitted.reading_count == len(readings)
    for words in ("'Cover' has no headings", "'Old' is hidden", "row 1.", "row 3.", "row 53.", "'Ship'"):
        assert words in said
    assert "left_out" not in fit_request_from_table(b"age,loss\n1,0.1\n\n2,0.2\n")


def test_a_workbook_with_a_cover_sheet():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Fleet study"])
    sheet = book.create_sheet("Data")
    for row in (["Age", "Loss"], [TREND["coating_life_years"], -0.1]):
        sheet.append(row)
    book.save(content)
    assert [tuple(dict(item).values()) for item in read_loss_table(content.getvalue(), "a.xlsx")] == [
        (11.49, -0.1)
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("12,0.3\n", "no row of headings"),
        ("age,loss %\n12,3\n", "no row of headings"),
        ("age,loss\n", "holds 0 readings"),
        ("age,loss\n12,0.3\n,0.4\n", "row 3, column 1: this loss has no age"),
        ("age,loss\n12,deep\n", "row 2, column 2"),
        ("year,loss\n2012,0.3\n", "not possible as an age"),
        ("age,loss\n12,0,3\n13,0,4\n", "more fields than the heading"),
        ("age,loss P,loss S\n12,0.3,0.4\n", "could both be the loss"),
    ],
)
def test_bad_tables_name_the_place(text, words):
    with pytest.raises(InputError, match=words):
        read_loss_table(text.encode(), "fleet.csv")
