// What follows from a fit: predictions, residuals, rotation and efficiency.

#include "api/entries.hpp"
#include "outputs/apply.hpp"
#include "outputs/efficiency.hpp"
#include "outputs/predict.hpp"
#include "outputs/rotation.hpp"
#include "outputs/validate.hpp"
#include "support/threads.hpp"

namespace phtt::core::entry {

namespace {

Prediction checked_prediction(const Panel& panel, const Fit& fit, bool shrink) {
  const Panel used = fitted_part(panel, fit);
  fitted_model(used, fit);  // Throws if the panel does not match the fit.
  return predict_grid(used, fit, shrink);
}

Mat checked_performance(const Fit& fit, Frontier frontier) {
  require_estimator(fit, Estimator::kss, "efficiency");
  require_loadings(fit, "efficiency");
  return performance(fit, frontier);
}

}  // namespace

Matrix factor_structure(const Fit& fit) { return factor_structure_of(fit); }

Matrix predict(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Run run(execution);
  return checked_prediction(panel, fit, true).values;
}

Prediction predict_least_squares(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Run run(execution);
  return checked_prediction(panel, fit, false);
}

Prediction predict_cells(const Panel& panel, const Fit& fit, const detail::CellList& cells) {
  require_loadings(fit, "a prediction");
  return predict_list(panel, fit, cells);
}

Matrix residuals(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Run run(execution);
  return residuals_of(unchanged_part(panel, fit), fit);
}

void check_unchanged(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Run run(execution);
  unchanged_part(panel, fit);
}

UnitResults apply_fit(const Panel& chunk, const Fit& fit, const Execution& execution) {
  const Run run(execution);
  return results_of_units(fitted_part(chunk, fit), fit);
}

Fit varimax(const Fit& fit) {
  require_loadings(fit, "a rotation");
  return rotate_by_varimax(fit);
}

Matrix efficiency(const Fit& fit, Frontier frontier) {
  Mat effects = checked_performance(fit, frontier);
  const Vec best = effects.rowwise().maxCoeff();
  return relative_efficiency(std::move(effects), best);
}

std::vector<double> frontier_of(const Fit& fit, Frontier frontier) {
  return to_vector(checked_performance(fit, frontier).rowwise().maxCoeff());
}

Matrix efficiency_against(const Fit& fit, Frontier frontier, const std::vector<double>& best) {
  return relative_efficiency(checked_performance(fit, frontier), to_eigen(best));
}

Fit align_signs(const Fit& fit, const Matrix& reference) {
  return with_aligned_signs(fit, reference);
}

}  // namespace phtt::core::entry
