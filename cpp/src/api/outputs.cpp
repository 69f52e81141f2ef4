// What follows from a fit: predictions, residuals, rotation and efficiency.

#include "api/call.hpp"
#include "outputs/derived.hpp"
#include "panel/identification.hpp"

namespace phtt {

using namespace core;

namespace {

void require_loadings(const Fit& fit, const char* what) {
  require_valid(fit);
  if (fit.loadings.rows == 0)
    fail(what, " needs a fit with the loadings of its units, which a fit to moments lacks");
}

void require_efficiency(const Fit& fit) {
  require_estimator(fit, Estimator::kss, "efficiency");
  require_loadings(fit, "efficiency");
}

}  // namespace

Matrix factor_structure(const Fit& fit) {
  require_valid(fit);
  return factor_structure_of(fit);
}

Matrix predict(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  return predict_grid(shaped_like(panel, fit).panel, fit, true).values;
}

Prediction predict_least_squares(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  return predict_grid(shaped_like(panel, fit).panel, fit, false);
}

Prediction detail::predict_cells(const Panel& panel, const Fit& fit,
                                 const detail::CellList& cells) {
  require_loadings(fit, "a prediction");
  return predict_list(panel, fit, cells);
}

Matrix residuals(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  return residuals_of(unchanged_sample(panel, fit)->panel, fit);
}

void check_unchanged(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  unchanged_sample(panel, fit);
}

UnitResults apply_fit(const Panel& chunk, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  return results_of_units(without_regressors(chunk, fit.dropped_regressors), fit);
}

Fit varimax(const Fit& fit) {
  require_loadings(fit, "a rotation");
  return rotate_by_varimax(fit);
}

Matrix efficiency(const Fit& fit, Frontier frontier) {
  require_efficiency(fit);
  return efficiency_of(fit, frontier, std::nullopt);
}

std::vector<double> detail::frontier_of(const Fit& fit, Frontier frontier) {
  require_efficiency(fit);
  return to_vector(best_performance(fit, frontier));
}

Matrix detail::efficiency_against(const Fit& fit, Frontier frontier,
                                  const std::vector<double>& best) {
  require_efficiency(fit);
  return efficiency_of(fit, frontier, Vec(to_eigen(best)));
}

Fit detail::align_signs(const Fit& fit, const Matrix& reference) {
  require_valid(fit);
  return with_aligned_signs(fit, reference);
}

}  // namespace phtt
