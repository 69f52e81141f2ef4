// The core behind the public functions: known factors and loadings in each solver, and any
// estimator in the bootstrap, the jackknife and treatment effects.

#include <atomic>
#include <thread>
#include <utility>

#include "check.hpp"
#include "estimators/estimation.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "estimators/kss/kss_fit.hpp"
#include "imputation/imputation.hpp"
#include "inference/covariance.hpp"
#include "inference/robustness.hpp"
#include "linalg/decompositions.hpp"
#include "panel/balanced/one_read.hpp"
#include "panel/balanced/part_products.hpp"
#include "panel/further_terms.hpp"
#include "panel/gapped/principal_axes.hpp"
#include "resampling/replicates.hpp"
#include "treatment/counterfactual.hpp"

using namespace phtt;
using namespace phtt::core;

namespace {

/// y = 2 x + d factors + the effects + noise. The effects enter x too.
struct Trending {
  Trending(Index periods, Index units, Index d, double noise, double gaps) {
    trend = Vec::LinSpaced(periods, -1, 2);
    sizes = random_matrix(units, 2, Random(1));
    y.resize(periods, units);
    panel.y = view_of(y);
    panel.further_effects = {{FurtherEffect::Kind::known_factors, "trend", view_of(trend)},
                             {FurtherEffect::Kind::known_loadings, "sizes", view_of(sizes)}};
    effects = effects_of(panel, AdditiveEffects::twoways);
    const Model model = make_model(panel, effects);
    const Mat additive = outer(model.known(Side::units), random_matrix(units, 2, Random(2))) +
                         outer(random_matrix(periods, 3, Random(3)), model.known(Side::periods));
    x = random_matrix(periods, units, Random(4)) + additive;
    whole = 2 * x + additive + noise * random_matrix(periods, units, Random(5));
    add_outer(whole, random_matrix(periods, d, Random(6)), random_matrix(units, d, Random(7)));
    y = (random_matrix(periods, units, Random(8)).array() < 2 * gaps - 1).select(kNaN, whole);
    panel.y = view_of(y);
    panel.x = {view_of(x)};
  }

  Estimate fit(Index d) const {
    return estimate_model(*eup_fitter({}), panel, effects, {d, {}}, false);
  }

  /// The residuals of the observed cells of `values` on a dummy for each effect.
  Vec off_dummies(const Mat& values, Index* rank) const {
    const Model model = make_model(panel, effects);
    const BySide<Mat> known{model.known(Side::periods), model.known(Side::units)};
    Mat dummies = Mat::Zero(y.size(), 2 * y.cols() + 3 * y.rows());
    Positions seen;
    for (Index k = 0; k < y.size(); ++k) {
      const Index t = k % y.rows();
      const Index i = k / y.rows();
      dummies.block(k, 2 * i, 1, 2) = known.units.row(t);
      dummies.block(k, 2 * y.cols() + 3 * t, 1, 3) = known.periods.row(i);
      if (!std::isnan(y(k))) seen.push_back(k);
    }
    const Mat basis = new_directions(Mat(count_of(seen), 0), rows_at(dummies, seen), 1e-8);
    *rank = basis.cols();
    return project_off(basis, rows_at(as_columns(values, 1), seen));
  }

  Effects effects;
  Mat trend, sizes, x, whole, y;
  Panel panel;
};

Mat predictions(const Estimate& estimate, const Heterogeneity& parts, const Mat& x) {
  const BySide<Mat> terms = parts.terms(estimate.model, estimate.intercept());
  return outer(terms.periods, terms.units) + estimate.slopes()[0] * x;
}

/// An estimator with nothing but `fit`, here one that never takes factors.
struct WithoutFactors : Fitter {
  Estimate fit(const SamplePtr& sample, const Request& /*request*/) const override {
    return eup_fitter({})->fit(sample, {0, {}});
  }
};

double gap(const std::vector<double>& a, const std::vector<double>& b) {
  return (to_eigen(a) - to_eigen(b)).norm() / to_eigen(b).norm();
}

}  // namespace

TEST_CASE("known factors and loadings equal a regression on dummies") {
  for (const auto& [periods, units] : {std::pair{11, 17}, {16, 12}}) {
    for (const double gaps : {0.0, 0.1}) {
      const Trending data(periods, units, 0, 1, gaps);
      INFO(data.y.rows(), " periods, gaps ", gaps);
      Index rank = 0;
      const Vec x = data.off_dummies(data.x, &rank);
      const Vec y = data.off_dummies(data.y, &rank);
      const double slope = x.dot(y) / x.dot(x);
      const Vec e = y - slope * x;

      const Estimate found = data.fit(0);
      CHECK(std::abs(found.slopes()[0] - slope) < 1e-8);
      CHECK(std::abs(found.ssr / e.squaredNorm() - 1) < 1e-8);
      CHECK(found.df_resid() == x.size() - rank - 1 - 2);  // As with two-way effects.
      const Mat residuals = data.y - predictions(found, found.parts, data.x);
      CHECK(std::abs(residuals.array().isNaN().select(0, residuals).norm() - e.norm()) < 1e-7);

      const InferenceOptions robust{{}, ErrorType::robust, {}, false, 0, {}};
      const double error = x.cwiseProduct(e).norm() / x.dot(x);
      CHECK(std::abs(standard_errors(infer(found, robust).cov)[1] / error - 1) < 1e-6);
    }
  }
}

TEST_CASE("factors beside known ones are recovered, also in the gaps") {
  for (const auto& [periods, units] : {std::pair{24, 40}, {40, 30}}) {
    for (const double gaps : {0.0, 0.1}) {
      const Trending data(periods, units, 2, 1e-3, gaps);
      INFO(data.y.rows(), " periods, gaps ", gaps);
      const Estimate found = data.fit(2);
      const auto misses = [&](const Heterogeneity& parts) {
        return (predictions(found, parts, data.x) - data.whole).cwiseAbs().maxCoeff();
      };
      CHECK(misses(found.parts) < 5e-3);
      CHECK(cross(found.model.known(Side::units), found.parts.factors).norm() < 1e-8);
      CHECK(cross(found.model.known(Side::periods), found.parts.loadings).norm() < 1e-8);
      if (gaps > 0) CHECK(misses(impute(found).value().shrunk) < 5e-3);
      const Jackknife refits = two_way_jackknife(*fitter_of(found), found, {}, false);
      CHECK(std::abs(std::log(refits.std_errors[0] / standard_errors(found.iid_cov())[1])) < 0.7);
    }
  }
}

TEST_CASE("refits and treatment effects serve any estimator") {
  Trending data(12, 20, 1, 1, 0);
  data.panel.further_effects.clear();
  const WithoutFactors fitter;
  const Effects twoways = effects_of(AdditiveEffects::twoways);
  const Estimate found = estimate_model(fitter, data.panel, twoways, {}, false);
  EupOptions within;
  within.additive_effects = AdditiveEffects::twoways;
  within.factor_dim = 0;
  const Fit fit = eup(data.panel, within);
  CHECK(gap(bootstrap_units(fitter, found, {}, {{}, 9, 0}).std_errors,
            bootstrap(data.panel, fit, {{}, 9, 0}).std_errors) < 1e-8);
  CHECK(gap(two_way_jackknife(fitter, found, {}, false).std_errors,
            jackknife(data.panel, fit).std_errors) < 1e-8);

  Mat treated = Mat::Zero(12, 20);
  treated.bottomLeftCorner(4, 3).setOnes();
  CounterfactualOptions options;
  options.factor_dim = 0;
  options.draws = 19;
  const AverageEffect expected = counterfactual(data.panel, view_of(treated), options).att;
  const auto kss = kss_fitter(KssOptions());
  for (const Fitter* each : {static_cast<const Fitter*>(&fitter), &std::as_const(*kss)}) {
    const AverageEffect att = estimate_effects(*each, data.panel, view_of(treated), options).att;
    CHECK(gap({att.estimate, att.std_error}, {expected.estimate, expected.std_error}) < 1e-8);
  }
}

TEST_CASE("a refit that fails on another thread names the caller's unit") {
  Trending data(6, 8, 0, 1, 0);
  std::atomic<bool> read_elsewhere{false};
  data.panel.unit_label = [&, caller = std::this_thread::get_id()](Index i) {
    if (std::this_thread::get_id() != caller) read_elsewhere = true;
    return text("u", i);
  };
  const SamplePtr whole = sample_of(data.panel, make_model(data.panel));
  const Execution threads{4, {}};
  const Run run(threads);
  const Replicates all("draws", 400, 1e6, [&](Index) {
    const BySide<Positions> part{all_positions(6), {7, 5, 5}};
    std::vector<Mat> values = values_at(whole->panel, part);
    values[0](1, 2) = 1e200;
    return part_of(whole, part, values)->full();
  });
  CHECK(all.with(Replicates::Outcome::failed).size() == 400);
  for (const Index k : {0, 200, 399}) CHECK(all.why_failed(k).find("unit u5") != std::string::npos);
  CHECK(!read_elsewhere);
}

TEST_CASE("one read gives the cross products of two") {
  const Mat x = random_matrix(5, 4200, Random(1)).array() + 1e4;
  const Mat y = 30 * x + random_matrix(5, 4200, Random(2));
  for (const bool turned : {false, true}) {
    for (int terms = 0; terms < 8; ++terms) {
      CAPTURE(terms);
      Panel panel;
      panel.y = turned ? view_of(y).transposed() : view_of(y);
      panel.x = {turned ? view_of(x).transposed() : view_of(x)};
      panel.intercept = terms >= 4;
      const Model model = make_model(panel, effects_of(static_cast<AdditiveEffects>(terms % 4)));
      const SamplePtr once = sample_with_products(panel, model);
      REQUIRE(once->products);
      const BalancedSource source(*once);
      const CrossProducts found =
          once->products->in(source.coordinates()).value_or(CrossProducts());
      REQUIRE(found.stacked.size() > 0);
      Sample twice = *once;
      twice.products = nullptr;
      const CrossProducts expected = BalancedSource(twice).cross_products();
      CHECK((found.stacked - expected.stacked).norm() < 1e-9);
      CHECK((found.sums - expected.sums).norm() < 1e-7);
      const Mat within = source.within(source.side()).variable_gram();
      CHECK(once->summary->within_gram.isApprox(within, 1e-11));
    }
  }
}

TEST_CASE("a partition covers the rows with blocks of nearly equal size") {
  for (const Index multiple : {1, 7, 24}) {
    for (Index rows = 1; rows < 3000; rows += 37) {
      CAPTURE(multiple);
      CAPTURE(rows);
      const Partition partition(rows, 1000, multiple);
      Index covered = 0;
      for (Index i = 0; i < partition.size(); ++i) {
        const Block block = partition[i];
        CHECK((block.first == covered && block.first % multiple == 0 && block.count > 0));
        CHECK(
            (block.count <= partition[0].count && block.count > partition[0].count - 2 * multiple));
        covered += block.count;
        CHECK(partition.containing(block.first).index == i);
        CHECK(partition.containing(covered - 1).index == i);
      }
      CHECK(covered == rows);
    }
  }
}
