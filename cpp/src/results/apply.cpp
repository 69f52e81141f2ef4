#include "results/apply.hpp"

#include "data/blocks.hpp"
#include "data/summary.hpp"
#include "linalg/products.hpp"
#include "support/errors.hpp"

namespace phtt::core {

UnitResults results_of_units(const Panel& chunk, const Fit& fit) {
  if (fit.internal.gapped || !fit.dropped_periods.empty()) {
    fail(
        "only a fit to a full panel without weights, or to moments, can be applied to other units");
  }
  const Model model = make_model(chunk, fit.additive_effects);
  const Index periods = model.periods;
  const Index d = fit.factor_dim;
  const Index slopes = count_of(fit.params) - (fit.intercept ? 1 : 0);
  if (model.regressors() != slopes || !is_whole(fit.factors, periods, d) ||
      !is_whole(fit.internal.loading_weights, periods, d) ||
      count_of(fit.time_effects) != (model.has_effects(Side::periods) ? periods : 0)) {
    fail("the chunk has ", periods, " periods and ", model.regressors(),
         " regressors, but the fit has ", fit.factors.rows, " and ", slopes);
  }
  require_full(chunk, model, summarize(chunk, model), "applying a fit");

  const Block all{0, 0, periods};
  Mat y(periods, model.units);
  gather(chunk.y, all, y);
  Mat w = y.array() - (fit.intercept ? fit.params[0] : 0);
  Mat x(periods, model.units);
  for (Index p = 0; p < slopes; ++p) {
    gather(chunk.x[p], all, x);
    w -= fit.slopes()[p] * x;
  }
  if (model.has_effects(Side::periods)) w.colwise() -= to_eigen(fit.time_effects);

  UnitResults results;
  if (model.has_effects(Side::units)) {
    results.individual_effects = to_vector(w.colwise().mean().transpose());
    w.rowwise() -= to_eigen(results.individual_effects).transpose();
  }
  results.loadings = to_matrix(cross(w, to_eigen(fit.internal.loading_weights)));
  results.factor_structure = to_matrix(outer(to_eigen(fit.factors), to_eigen(results.loadings)));
  w -= to_eigen(results.factor_structure);
  results.residuals = to_matrix(w);
  results.fitted_values = to_matrix(y - w);
  return results;
}

}  // namespace phtt::core
