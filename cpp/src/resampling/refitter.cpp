#include "resampling/refitter.hpp"

#include <map>
#include <numeric>

#include "estimators/eup/balanced/balanced_fit.hpp"
#include "estimators/eup/gapped/gapped_fit.hpp"
#include "estimators/eup/search.hpp"
#include "estimators/kss/kss_fit.hpp"
#include "imputation/imputation.hpp"
#include "outputs/fitted_data.hpp"
#include "outputs/validate.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "support/tables.hpp"

namespace phtt::core {
namespace {

/// A refit counts as an exact fit if its sigma2 is below this share of the original fit's.
constexpr double kExactDrawShare = 1e-12;
/// The rough cost of a refit for each cell, which decides whether to use threads.
constexpr int kRefitWorkPerCell = 100;
/// The rough fixed cost of a refit, for the same purpose.
constexpr double kRefitOverhead = 1e6;

}  // namespace

Positions all_positions(Index count) {
  Positions positions(count);
  std::iota(positions.begin(), positions.end(), 0);
  return positions;
}

std::vector<Positions> unit_groups(const Trimmed& data, const Fit& fit) {
  const Positions kept = data.kept(Side::units);
  const std::vector<Index>& clusters = fit.inference_settings.clusters;
  std::vector<Positions> groups;
  std::map<Index, std::size_t> places;  // Groups follow their first units, whatever their labels.
  for (Index i = 0; i < count_of(kept); ++i) {
    const std::size_t place =
        clusters.empty() ? groups.size()
                         : places.try_emplace(clusters.at(kept[i]), groups.size()).first->second;
    if (place == groups.size()) groups.emplace_back();
    groups[place].push_back(i);
  }
  return groups;
}

Refitter::Refitter(const Trimmed& data, const Fit& fit)
    : data_(data), fit_(without_shrunk_fit(narrow(data, fit))) {
  fit_.inference_settings = {};
  if (fit.estimator == Estimator::kss) spline_.emplace(data.model().periods);
}

double Refitter::work() const { return kRefitWorkPerCell * real(fit_.nobs) + kRefitOverhead; }

Refitter::Refit Refitter::operator()(const Positions& periods, const Positions& units) const {
  Model model = data_.model();
  model.periods = count_of(periods);
  model.units = count_of(units);
  model.cells = model.periods * model.units;
  std::vector<Mat> copies;
  for (const MatrixView& view : views_of(data_.panel())) {
    Mat& copy = copies.emplace_back(model.units, model.periods);
    for (Index t = 0; t < model.periods; ++t) {
      for (Index i = 0; i < model.units; ++i) copy(i, t) = view(periods[t], units[i]);
    }
  }
  Panel panel;
  panel.y = view_of(copies[0]).transposed();
  for (Index a = 1; a < model.variables(); ++a) panel.x.push_back(view_of(copies[a]).transposed());
  if (weighted(data_.panel())) panel.weights = view_of(copies.back()).transposed();
  switch (fit_.estimator) {
    case Estimator::eup: return refit_eup(panel, model, periods, units);
    case Estimator::kss:
      return {kss_params(BalancedSource(panel, model, summarize(panel, model)), spline_.value(),
                         spar_of(fit_), fit_.factor_dim)};
  }
  fail_unlisted("estimator", fit_.estimator);
}

Refitter::Refit Refitter::refit_eup(const Panel& panel, const Model& model,
                                    const Positions& periods, const Positions& units) const {
  const EupOptions options = options_of(fit_);
  Fit fit;
  if (data_.full()) {
    fit = fit_balanced_eup(BalancedSource(panel, model, summarize(panel, model)), options,
                           checked_d_max(model, options), &fit_);
  } else {  // With gaps, the factors need a start too.
    Fit start = fit_;
    start.factors = to_matrix(to_eigen(fit_.factors)(periods, all_of(fit_.factor_dim)));
    start.loadings = to_matrix(to_eigen(fit_.loadings)(units, all_of(fit_.factor_dim)));
    if (model.has_effects(Side::periods))
      start.time_effects = to_vector(to_eigen(fit_.time_effects)(periods));
    if (model.has_effects(Side::units))
      start.individual_effects = to_vector(to_eigen(fit_.individual_effects)(units));
    fit = fit_gapped_eup(panel, model, options, &start);
  }
  return {to_eigen(fit.params), fit.converged(),
          fit.sigma2 < kExactDrawShare * fit_.internal.uncorrected.sigma2};
}

}  // namespace phtt::core
