#include <cmath>

#include "imputation/imputation.hpp"
#include "outputs/derived.hpp"

namespace phtt::core {
namespace {

/// T x n: the units' effects plus the factor structure, signed so that larger is better. It is NaN
/// outside a unit's spell, which runs from its first cell to its last.
Mat performance(const Fit& fit, Frontier frontier) {
  require_member("frontier", frontier, Frontier::production, Frontier::cost);
  Mat effects = outer(to_eigen(fit.factors), to_eigen(fit.loadings));
  if (count_of(fit.individual_effects) == effects.cols())
    effects.rowwise() += to_eigen(fit.individual_effects).transpose();
  if (frontier == Frontier::cost) effects *= -1;
  for (const Index t : fit.dropped_periods) effects.row(t).setConstant(kNaN);
  for (const Index i : fit.dropped_units) effects.col(i).setConstant(kNaN);
  if (!fit.internal.gaps) return effects;

  const Positions periods = kept_positions(effects.rows(), fit.dropped_periods);
  const std::uint8_t* states = fit.internal.gaps->cell_states.data();
  for (const Index i : kept_positions(effects.cols(), fit.dropped_units)) {
    Index first = 0;
    Index end = count_of(periods);
    while (first < end && states[first] != kUsedCell) effects(periods[first++], i) = kNaN;
    while (first < end && states[end - 1] != kUsedCell) effects(periods[--end], i) = kNaN;
    states += periods.size();
  }
  return effects;
}

Vec best_of(const Mat& effects) {
  Vec best = Vec::Constant(effects.rows(), -HUGE_VAL);
  for (Index i = 0; i < effects.cols(); ++i) {
    for (Index t = 0; t < effects.rows(); ++t) {
      if (effects(t, i) > best[t]) best[t] = effects(t, i);
    }
  }
  return best;
}

}  // namespace

Vec best_performance(const Fit& fit, Frontier frontier) {
  return best_of(performance(fit, frontier));
}

Matrix efficiency_of(const Fit& fit, Frontier frontier, std::optional<Vec> best) {
  const Mat effects = performance(fit, frontier);
  if (!best) best = best_of(effects);
  if (best->size() != effects.rows()) fail("the frontier needs one value for each period");
  return to_matrix((effects.colwise() - *best).unaryExpr([](double gap) { return std::exp(gap); }));
}

}  // namespace phtt::core
