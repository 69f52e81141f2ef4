#include "estimate/estimate.hpp"

#include <algorithm>
#include <utility>

#include "panel/gapped/coverage.hpp"

namespace phtt::core {
namespace {

std::string grouping_names(const Effects& effects) {
  std::string names;
  for (const Category& each : effects.categories) {
    if (each.by_period) names += text(names.empty() ? "'" : " or '", each.name, "'");
  }
  return names;
}

}  // namespace

Heterogeneity Heterogeneity::at(const BySide<Positions>& positions) const {
  Heterogeneity part;
  for (const Side side : kSides) {
    part.interactive(side) = rows_at(interactive(side), positions[side]);
    part.effects[side] = rows_at(effects[side], positions[side]);
  }
  for (const Mat& each : categories)
    part.categories.push_back(each.rows() > 1 ? rows_at(each, positions.periods) : each);
  return part;
}

BySide<Mat> Heterogeneity::terms(const Model& model, double intercept) const {
  return {side_by_side(side_by_side(factors, model.known(Side::units)),
                       side_by_side(effects.periods, Vec::Constant(factors.rows(), intercept))),
          side_by_side(side_by_side(loadings, effects.units),
                       side_by_side(model.known(Side::periods), Vec::Ones(loadings.rows())))};
}

void Heterogeneity::add_categories(const Model& model, Index first, double weight,
                                   Out values) const {
  for (std::size_t k = 0; k < categories.size(); ++k) {
    for (Index i = 0; i < values.cols(); ++i) {
      for (Index t = 0; t < values.rows(); ++t) {
        const Index at = model.effects.categories[k].at(t, first + i, model.periods);
        values(t, i) += at < 0 ? kNaN : weight * categories[k](at);
      }
    }
  }
}

Estimate blank_estimate(Estimator estimator, const Model& model, const FitOptions& options,
                        Index d_max) {
  Estimate estimate;
  estimate.model = model;
  Settings& settings = estimate.settings;
  settings.estimator = estimator;
  settings.restrict_mode = options.restrict_mode;
  settings.chooses_dimension = !options.factor_dim;
  settings.d_max = d_max;
  settings.sig2_hat = options.sig2_hat;
  settings.convergence = options.convergence;
  return estimate;
}

Estimate solve_full(const SamplePtr& sample, const FitOptions& options,
                    const std::function<Estimate(const CrossProductSource&, Index d_max)>& solve) {
  const Index d_max = checked_d_max(sample->model, options);
  const auto source = source_of(*sample);
  Estimate estimate = solve(*source, d_max);
  estimate.whole = estimate.kept = sample;
  if (source->is_imprecise(estimate.params, estimate.uncorrected.unscaled_cov, estimate.ssr)) {
    warn(estimate.warnings, Code::imprecise_moments,
         "the fit is so nearly exact, or the regressors so nearly collinear, that moments keep "
         "fewer than six digits of it; subtract the known part from the variables first, or fit "
         "the panel in memory");
  }
  return estimate;
}

void set_params(Estimate& estimate, const PanelSummary& summary, Vec params, double ssr) {
  estimate.params = std::move(params);
  estimate.ssr = ssr;
  estimate.rsquared = 1 - ssr / summary.total_ss;
}

void set_uncorrected(Estimate& estimate, const PanelSummary& summary,
                     const Coordinates& coordinates, const Vec& working, const Mat& inverse,
                     double ssr) {
  set_params(estimate, summary, coordinates.params(working), ssr);
  // Subtracting the grand mean is the same as including a constant that is orthogonal to the other
  // regressors, so its row and column are those of the identity.
  Mat extended = Mat::Identity(estimate.params.size(), estimate.params.size());
  extended.topLeftCorner(inverse.rows(), inverse.cols()) = inverse;
  estimate.uncorrected = {estimate.params, estimate.sigma2(), coordinates.covariance(extended)};
  if (!is_exact(ssr, summary, coordinates)) return;
  warn(estimate.warnings, Code::exact_fit,
       "the model fits the data exactly, so inference is void: standard errors and tests reflect "
       "rounding errors alone");
}

void set_effects(Estimate& estimate, const PanelSummary& summary) {
  const Vec weights = residual_weights(estimate.slopes());
  for (const Side side : kSides)
    estimate.parts.effects[side] = effects_of(summary, estimate.model, side, weights);
  estimate.parts.categories = categories_of(summary, estimate.model, weights);
  for (std::size_t k = 0; k < estimate.parts.categories.size(); ++k) {
    const Category& groups = estimate.model.effects.categories[k];
    Vec absent = Vec::Constant(groups.levels, kNaN);
    for (const std::int32_t code : *groups.codes) absent[code] = 0;
    estimate.parts.categories[k].rowwise() += absent.transpose();
  }
}

bool is_exact(double ssr, const PanelSummary& summary, const Coordinates& coordinates) {
  // Residuals below 1e-9 of the outcome's variation are within the solvers' own error.
  constexpr double kExactFitShare = 1e-18;
  return ssr <= std::max(kExactFitShare * summary.total_ss, coordinates.rounding_ss());
}

Warnings selection_warnings(const Estimate& estimate) {
  const Selection& selection = estimate.selection;
  const Model& model = estimate.model;
  Warnings warnings;
  if (!model.effects.redundant.empty()) {
    warn(warnings, Code::redundant_effects, "left out a variable of ", model.effects.redundant,
         ", as it is collinear with the effects before it. If it is a high power, centre its base");
  }
  if (const Positions& lone = selection.lone_units; !lone.empty()) {
    warn(warnings, Code::dropped_units, "dropped ", named(estimate.whole->panel, Side::units, lone),
         lone.size() > 1 ? ", each" : "", " as the one unit in its group of ",
         grouping_names(model.effects), ", whose effects would fit it exactly");
  }
  for (const Side side : kSides) {
    Positions dropped;
    const Positions lone = side == Side::units ? selection.lone_units : Positions();
    std::set_difference(selection.dropped[side].begin(), selection.dropped[side].end(),
                        lone.begin(), lone.end(), std::back_inserter(dropped));
    if (dropped.empty()) continue;
    const Index needed = cells_needed(model, side, selection.factor_dim);
    warn(warnings, side == Side::units ? Code::dropped_units : Code::dropped_periods, "dropped ",
         dropped.size(), ' ', noun_of(side), dropped.size() > 1 ? "s" : "",
         needed == 1 ? " with no observed cell"
                     : text(" with too few observed cells (the model needs ", needed,
                            side == Side::periods && !grouping_names(model.effects).empty()
                                ? ", and one more for each further group)"
                                : ")"),
         ": ", labels(estimate.whole->panel, side, dropped));
  }
  if (selection.groups > 1 && (estimate.dimension() > 0 || (model.has_effects(Side::units) &&
                                                            model.has_effects(Side::periods)))) {
    warn(warnings, Code::separate_groups, "the units fall into ", selection.groups,
         " groups that share no period, so effects cannot be compared between groups, and "
         "predictions for another group's periods mean nothing");
  }
  return warnings;
}

}  // namespace phtt::core
