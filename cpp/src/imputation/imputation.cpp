#include "imputation/imputation.hpp"

#include <algorithm>
#include <utility>

#include "linalg/decompositions.hpp"
#include "panel/known_loadings.hpp"

namespace phtt::core {
namespace {

/// Without noise, least squares predicts exactly at any finite leverage. Above this it is infinite.
constexpr double kSingularLeverage = 1e6;
/// A shrunk fit whose error variance is this many times least squares' has missed a strong factor.
constexpr double kPoorVarianceRatio = 4;

void warn_of_unpinned(Warnings& warnings, const Panel& panel, const Leverage& leverage) {
  std::string culprits;
  for (const Side side : kSides) {
    if (leverage.at_fault[side].empty()) continue;
    culprits += text(culprits.empty() ? "" : ", and about ",
                     side == Side::units ? "the loadings of " : "the factors of ",
                     named(panel, side, leverage.at_fault[side]));
  }
  warn(warnings, Code::unpinned_gaps, "least squares does not pin down ", leverage.unpinned,
       " of the missing cells, as the data say too little about ", culprits,
       ". The slopes are least squares', but the factors, loadings and effects come from the "
       "shrunk fit; fewer factors may avoid this");
}

/// Moves to the periods' effects all that the known loadings span of the loadings and of the units'
/// effects.
void move_to_periods(Heterogeneity& parts, const Model& model) {
  const auto loadings = known_loadings_of(model.effects, model.units);
  Mat shared = product(parts.factors, loadings->remove(parts.loadings));
  add_product(shared, model.known(Side::units), loadings->remove(parts.effects.units));
  loadings->add_to(parts.effects.periods, parts.categories, model.effects, shared);
}

/// Gives each category's effects a weighted mean of zero, and those of groups in each period.
void centre_categories(Heterogeneity& parts, const GappedSource& source) {
  const Model& model = source.model();
  const Side side = model.has_effects(Side::periods) ? Side::periods : Side::units;
  if (parts.categories.empty() || !model.has_effects(side)) return;
  const CellLevels& levels = *source.cells().levels;
  Vec all_weights = levels.weights();
  Index first = 0;
  for (Mat& effects : parts.categories) {
    const Mat weights = as_matrix(all_weights.segment(first, effects.size()), effects.rows());
    first += effects.size();
    const Vec ones = Vec::Ones(effects.cols());
    const Vec means = product(where_positive(weights, effects).cwiseProduct(weights), ones)
                          .cwiseQuotient(product(weights, ones));
    effects.colwise() -= means;
    for (Index k = 0; k < model.size(side); ++k)
      parts.effects[side](k, 0) += means[k % means.size()];
  }
}

}  // namespace

void centre_time_effects(Heterogeneity& parts, const GappedSource& source) {
  if (!source.model().has_effects(Side::units) || !source.model().has_effects(Side::periods))
    return;
  const double mean = inner(parts.effects.periods.col(0), source.period_shares());
  parts.effects.periods.col(0).array() -= mean;
  parts.effects.units.col(0).array() += mean;
}

Heterogeneity normalised(Heterogeneity parts, const GappedSource& source) {
  const Model& model = source.model();
  for (const Side side : kSides) {
    const Mat known = model.known(side);
    Mat& opposite = parts.interactive(other(side));
    const Mat shared = coefficients_on(known, opposite);
    add_outer(parts.effects[side], parts.interactive(side), shared);
    add_product(opposite, known, shared, -1);
  }
  if (model.has_further()) move_to_periods(parts, model);
  centre_categories(parts, source);
  centre_time_effects(parts, source);
  to_principal_axes(parts.factors, parts.loadings);
  return parts;
}

std::optional<Imputation> impute(const Estimate& estimate) {
  const Model& model = estimate.model;
  if (const auto& filling = estimate.filling) {
    return Imputation{
        estimate.parts, filling->prior, cell_states_of(*estimate.working_copy), false, {}};
  }
  if (model.cells == model.periods * model.units) return std::nullopt;
  std::shared_ptr<const GappedSource> source = estimate.working_copy;
  const bool joint = estimate.joint_intercept;
  if (!source || source->side() != Side::periods)  // The units are random, so they are the rows.
    source = std::make_shared<GappedSource>(*estimate.kept, Side::periods, joint);
  const Coordinates& coordinates = source->coordinates();
  const ShrunkFit shrunk(*source, coordinates.working_of(estimate.params, joint));

  Leverage leverage = leverage_of(*source, estimate.parts.factors,
                                  source->cells().to_stored_order(estimate.parts.loadings));
  if (is_exact(estimate.ssr, source->summary(), coordinates) &&
      leverage.highest < kSingularLeverage) {
    leverage.unpinned = 0;
    std::replace(leverage.cell_states.begin(), leverage.cell_states.end(), kUnpinnedCell,
                 kMissingCell);
  }
  const bool unpinned = leverage.unpinned > 0;

  // Least squares is the better start, unless its loadings may have run away.
  ShrunkModel warm = shrunk.start(estimate.parts, estimate.sigma2());
  ShrunkModel best = unpinned ? shrunk.start(estimate.dimension()) : warm;
  bool converged = shrunk.converge(best);
  if (unpinned && best.variance > kPoorVarianceRatio * warm.variance) {
    const bool warm_converged = shrunk.converge(warm);
    if (best.variance > kPoorVarianceRatio * warm.variance) {
      best = std::move(warm);
      converged = warm_converged;
    }
  }

  Imputation found{normalised(shrunk.posterior(best), *source),
                   shrunk.prior(best),
                   std::move(leverage.cell_states),
                   unpinned,
                   {}};
  if (!converged) {
    warn(found.warnings, Code::shrunk_fit_unsettled,
         "the shrunk fit did not settle, so predictions for missing cells may be inaccurate; use "
         "fewer factors");
  }
  if (unpinned) warn_of_unpinned(found.warnings, estimate.kept->panel, leverage);
  return found;
}

}  // namespace phtt::core
