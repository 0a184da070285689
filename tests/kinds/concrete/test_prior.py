import numpy as np
import pytest
from scipy import special

from tests.kinds.concrete import reference
from tests.kinds.concrete.reference import make_slab, slab_document
from tests.tolerances import close_to
from wastage import Result, analyse
from wastage.probability.karhunen_loeve import expand

AGES = [30, 35, 40, 50, 60, 80]
# By quadrature, in a separate prototype.
EXPECTED = [1.077e-4, 2.159e-3, 0.01491, 0.1244, 0.3332, 0.7028]
SMALL = {"length_m": 2, "width_m": 1}


def run(slab, **request):
    return analyse(slab, None, {"seed": 1, "ages_years": AGES} | request)


def pfs(result):
    return [point.pf for point in result.prior.curve]


def codes(result):
    return {notice.code for notice in result.warnings}


def narrowed(share):
    """The example's fields, with the variance of each logarithm scaled."""
    fields = {}
    for name, field in slab_document()["fields"].items():
        variance = np.log1p((field["std"] / field["mean"]) ** 2)
        mean = field["mean"] * np.exp((share - 1) * variance / 2)
        fields[name] = {
            "type": "lognormal",
            "mean": float(mean),
            "cov": float(np.expm1(share * variance) ** 0.5),
        }
    return fields


@pytest.fixture(scope="module")
def example():
    return analyse(slab_document(), None, {"seed": 1})


@pytest.mark.long
def test_the_example_converges_at_every_age(example):
    curve = example.prior.curve
    assert (example.status, example.pf_meaning, example.posterior) == ("converged", "cumulative", None)
    assert [point.age_years for point in curve] == list(range(101))
    assert [curve[age].pf for age in AGES] == close_to(EXPECTED, rel=0.02)
    assert (curve[0].pf, curve[0].pf_interval, curve[0].beta) == (0, (0, 0), None)
    assert all(point.pf > 0 and point.cov < 0.05 for point in curve[1:])
    assert example.prior.variance_kept == pytest.approx(0.8208, abs=1e-3)
    assert Result.model_validate_json(example.model_dump_json()) == example


@pytest.mark.parametrize("age", [15, 22])
def test_very_small_probabilities_agree_with_quadrature(example, age):
    low, high = example.prior.curve[age].pf_interval
    assert low < reference.point_pf(make_slab(), age) < high < 1.05 * low


def test_density_and_hazard_are_those_of_the_year_before(example):
    before, point = example.prior.curve[59:61]
    assert point.density == close_to(point.pf - before.pf)
    assert point.hazard == close_to(point.density / (1 - before.pf))
    assert run(make_slab(**SMALL), ages_years=[60]).prior.curve[0].density == close_to(
        point.density, rel=0.01
    )


def test_the_map_is_flat_and_the_cracked_share_spreads_as_a_direct_sample_does(example):
    slab, at_60 = make_slab(), example.prior.maps[60]
    assert np.shape(at_60.pf) == (len(at_60.y_m), len(at_60.x_m)) == (10, 26)
    assert np.allclose(at_60.pf, example.prior.curve[60].pf) and at_60.pf_error is None
    cells = reference.cell_points(slab)
    factor = np.linalg.cholesky(reference.correlation(slab, cells, cells))
    *ingress, _ = reference.values_at(slab, factor @ np.random.default_rng(1).standard_normal((4, 260, 2000)))
    shares = (reference.charge(slab, *ingress, 60) > 23.405).mean(axis=0)
    found = (at_60.cracked_share_p05, at_60.cracked_share_p95)
    assert found == pytest.approx(np.quantile(shares, [0.05, 0.95]), abs=0.03)


def test_narrower_fields():
    expected = [2.06e-5, 7.85e-4, 0.00807, 0.1011, 0.3176, 0.724]
    assert pfs(run(make_slab(narrowed(0.811), **SMALL))) == close_to(expected, rel=0.02)


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "enhanced_monte_carlo"])
def test_a_constant_current_gives_an_exact_zero_at_first(method):
    slab = make_slab(corrosion_current_ua_per_cm2=0.7, **SMALL)
    first, *later = run(slab, method=method, target_cov=0.07, max_samples=1_000_000).prior.curve
    assert (first.pf, first.cov, first.pf_interval, first.status) == (0, 0, (0, 0), "converged")
    for point, expected in zip(later, [2.64e-4, 0.0647, 0.4104, 0.6676, 0.8883], strict=True):
        assert point.pf == close_to(expected, rel=0.02 + 4 * point.cov)


@pytest.mark.parametrize("method", ["monte_carlo", "enhanced_monte_carlo"])
def test_sampling_agrees_and_admits_what_it_cannot_reach(method):
    result = run(make_slab(length_m=4, width_m=2), method=method, ages_years=[15, *AGES])
    early, *later = result.prior.curve
    assert result.method == method
    assert early.status != "converged" and early.pf_interval[0] == 0 and 1e-6 < early.pf_interval[1] < 1e-3
    # A cell has about two failures at age 30. The next test takes enough samples to check that value.
    assert later[0].status == "precision_not_met"
    if method == "enhanced_monte_carlo":
        assert EXPECTED[0] / 3 < later[0].pf_interval[0] < EXPECTED[0] < later[0].pf_interval[1]
    for point, expected in zip(later[1:], EXPECTED[1:], strict=True):
        assert point.pf == close_to(expected, rel=4 * point.cov)
    for point, drawn in zip(later, result.prior.maps[1:], strict=True):
        assert np.mean(drawn.pf) == close_to(point.pf, rel=1e-6)
    assert {point.status for point in later[2:]} == {"converged"}


@pytest.mark.parametrize("method", ["monte_carlo", "enhanced_monte_carlo"])
@pytest.mark.long
def test_max_samples_lets_sampling_go_on_until_the_target_is_met(method):
    request = {"method": method, "ages_years": [30], "target_cov": 0.07}
    assert run(make_slab(**SMALL), **request).status == "precision_not_met"
    [point] = run(make_slab(**SMALL), **request, max_samples=5_000_000).prior.curve
    assert point.status == "converged" and point.pf == close_to(EXPECTED[0], rel=4 * point.cov)


def test_truncation_lowers_each_cell_by_the_variance_it_loses():
    slab = make_slab(lost_variance="dropped", expansion_terms=2, **SMALL)
    result = run(slab, ages_years=[30, 45])
    kept = expand(2, 1, (2, 4), 2).variance_kept(2)
    for cell in (0, 1):
        expected = reference.point_pf(make_slab(narrowed(kept[cell])), 30)
        assert result.prior.maps[0].pf[0][cell] == close_to(expected, rel=0.02)
    sampled = run(slab, ages_years=[45], method="monte_carlo").prior.curve[0]
    assert sampled.pf == close_to(pfs(result)[1], rel=4 * sampled.cov)
    assert "variance_dropped" in codes(result)


def test_plain_numbers_give_a_step():
    fields = {name: field["mean"] for name, field in slab_document()["fields"].items()}
    result = run(make_slab(fields, **SMALL), ages_years=[61, 62, 70])
    assert [(point.pf, point.cov, point.hazard) for point in result.prior.curve] == [
        (0, 0, 0),
        (1, 0, 1),
        (1, 0, 1),
    ]


def test_one_random_field_gives_its_own_tail():
    fields = {"diffusion_m2_per_s": 2e-12, "surface_chloride_kg_per_m3": 3.5, "tensile_strength_mpa": 3.3}
    slab, normals = make_slab(fields, **SMALL), np.array([-6.0, -2.0, 1.0])
    ages = reference.failure_years(slab, [normals] * 4).tolist()
    assert pfs(run(slab, ages_years=ages)) == close_to(special.ndtr(normals), rel=0.02)


def test_bounded_fields_agree_with_direct_sampling_across_a_long_step_in_age():
    fields = {
        "diffusion_m2_per_s": {"type": "weibull", "mean": 2e-12, "cov": 0.6, "upper": 5e-12},
        "surface_chloride_kg_per_m3": {"type": "uniform", "lower": 0.5, "upper": 6},
        "cover_mm": {"type": "normal", "mean": 45, "std": 10, "lower": 15},
    }
    slab, ages = make_slab(fields, **SMALL), [10, 25, 400]
    values = reference.values_at(slab, np.random.default_rng(2).standard_normal((4, 100_000)))
    failed = reference.charge(slab, *values[:3], np.c_[ages]) >= reference.needed_charge(slab, *values[2:])
    for found, expected in zip(pfs(run(slab, ages_years=ages)), failed.mean(axis=1), strict=True):
        # The error is that of the direct sample, and owes nothing to the product.
        assert found == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / 100_000))


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"fields": {"cover_mm": 160}}, "cover_crushes"),
        ({"observed_crack_mm": 0.02}, "surface_uncracked"),
        ({"fields": {"cover_mm": {"type": "normal", "mean": 30, "std": 15}}}, "field_cut_off"),
        ({"bar_diameter_mm": 3, "crack_limit_mm": 5, "rust": {"density_kg_per_m3": 7000}}, "bar_consumed"),
    ],
)
def test_inputs_outside_the_model_are_flagged(example, changes, code):
    assert code in codes(run(make_slab(**changes, **SMALL), ages_years=[50]))
    assert codes(example) == {"slow_rust_law"}
