#include <algorithm>
#include <cmath>

#include "criteria/chooser.hpp"
#include "criteria/filled_components.hpp"
#include "estimators/kss/solvers.hpp"
#include "estimators/kss/spar_search.hpp"
#include "imputation/imputation.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// With this spar, each unit's spline is a straight line.
constexpr double kStraightSpar = 1e100;
constexpr const char* kUnsettledTimeEffects =
    "the time effects did not converge, so the slopes may be inaccurate; the units barely overlap "
    "in time";

/// The first regressor that is, given those before it and the time effects, a straight line in time
/// within each unit.
std::optional<Index> absorbed_by_splines(UnitSplines& splines) {
  if (splines.source().model().regressors() == 0) return std::nullopt;
  splines.set_spar(kStraightSpar);
  return splines.source().coordinates().exhausted_regressor(splines.regressors().products);
}

Index choose_filled_dimension(Estimate& estimate, FilledComponents& components) {
  const Settings& settings = estimate.settings;
  const CriterionRule& rule = rule_of(settings.criterion);
  if (rule.family != CriterionFamily::sequential_test) return own_choice(estimate);
  const auto [d, statistics] =
      components.test(rule.exact_traces, settings.level, settings.sig2_hat, false);
  if (statistics.back() > normal_critical_value(settings.level) && d < estimate.model.rank() - 1) {
    warn(estimate.warnings, Code::capped_dimension, rule.name, " finds over ", d,
         " factors, which would leave no degrees of freedom; the fit uses ", d);
  }
  return d;
}

/// Without factors, nothing is smoothed away, which gives OLS after removing the additive effects.
void set_within_ols(Estimate& estimate, const GappedSource& source) {
  const Model& model = source.model();
  const Mat products = source.variable_gram();
  const Vec slopes = least_squares(products);
  const Vec weights = residual_weights(slopes);
  Heterogeneity& parts = estimate.parts;
  estimate.loading_weights = parts.factors = Mat(model.periods, 0);
  parts.loadings.resize(model.units, 0);
  for (const Side side : kSides) parts.effects[side] = source.removed_effects(side, slopes);
  centre_time_effects(parts, source);
  const double ssr = std::max(0.0, inner(weights, product(products, weights)));
  set_uncorrected(estimate, source.summary(), source.coordinates(), slopes, bread_from(products),
                  ssr * std::pow(source.coordinates().scale(), 2));
}

Mat iid_covariance(UnitSplines& splines) {
  const Cells& cells = splines.source().cells();
  const UnitSplines::Regressors regressors = splines.regressors();
  const Index p = regressors.theta.cols();
  const Mat meat = sum_of_blocks(cells.partition(), {p, p}, 10, [&](Block block, Mat& sum, Mat& z) {
    z.resize(block.count, p * cells.width(block));
    splines.load_influence(block, regressors, z);
    sum += gram(as_columns(z, p));
  });
  return sandwich(floored_inverse(regressors.products, kKssInverseFloor), meat);
}

void warn_of_short_units(Estimate& estimate, const GappedSource& source) {
  const Vec counts = source.cells().to_panel_order(source.row_counts());
  Positions units;
  for (Index i = 0; i < counts.size(); ++i) {
    if (counts[i] < kLeastCellsToSmooth) units.push_back(i);
  }
  if (units.empty()) return;
  warn(estimate.warnings, Code::short_units, "too few cells for a spline, which needs ",
       kLeastCellsToSmooth, ", in ", named(estimate.kept->panel, Side::units, units),
       ". Such a unit says nothing of the slopes, and its curve follows the other units'");
}

}  // namespace

Vec gapped_kss_params(const Sample& kept, const Vec& knots, std::optional<double> spar) {
  const GappedSource source(kept, Side::periods, false);
  if (!spar) return source.coordinates().params(least_squares(source.variable_gram()));
  UnitSplines splines(source, knots);
  refuse_absorbed(kept.model, absorbed_by_splines(splines));
  splines.set_spar(*spar);
  splines.fit();
  if (!splines.converged()) fail(kUnsettledTimeEffects);
  return source.coordinates().params(splines.slopes());
}

Estimate fit_gapped_kss(const SamplePtr& kept, const Vec& knots, const KssOptions& options) {
  const auto source = std::make_shared<GappedSource>(*kept, Side::periods, false);
  const Model model = source->model_with_short_units();
  Estimate estimate = blank_kss_estimate(model, options, checked_d_max(model, options));
  estimate.gapped = true;
  estimate.kept = kept;
  estimate.working_copy = source;
  estimate.mean_weight = source->mean_weight();

  UnitSplines splines(*source, knots);
  const std::optional<Index> absorbed = absorbed_by_splines(splines);
  if (options.factor_dim != 0) refuse_absorbed(model, absorbed);
  estimate.spar = options.spar
                      ? *options.spar
                      : default_spar(estimate, search_gcv(splines, options.convergence, !absorbed));
  if (options.factor_dim != 0) {
    splines.set_spar(*estimate.spar);
    splines.fit();
    estimate.params = source->coordinates().params(splines.slopes());
    FilledComponents components(splines);
    const Index d =
        options.factor_dim ? *options.factor_dim : choose_filled_dimension(estimate, components);
    if (d > 0) {
      components.fit(d);
      const double ssr = components.describe(estimate);
      set_uncorrected(estimate, source->summary(), source->coordinates(), splines.slopes(),
                      iid_covariance(splines), ssr);
      warn_of_short_units(estimate, *source);
    }
  }
  if (estimate.dimension() == 0) set_within_ols(estimate, *source);
  if (!splines.converged() || !source->effects_converged()) {
    estimate.status = Status::iteration_limit;
    warn(estimate.warnings, Code::effects_unsettled, kUnsettledTimeEffects);
  }
  return estimate;
}

}  // namespace phtt::core
