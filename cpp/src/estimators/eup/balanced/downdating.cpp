#include "estimators/eup/balanced/downdating.hpp"

#include <cmath>

#include "estimators/eup/balanced/newton.hpp"
#include "panel/balanced/part_products.hpp"

namespace phtt::core {

bool DowndatedFits::is_quicker(const Model& model) {
  if (model.has_further()) return false;
  // Rough operation counts: a few eigendecompositions, against a whole fit.
  const double shorter = real(model.size(model.short_side()));
  return 10 * std::pow(shorter, 3) < 1000 * real(model.cells * model.variables());
}

DowndatedFits::DowndatedFits(const Estimate& original)
    : original_(original),
      source_(*original.kept),
      values_(source_.within(source_.side()).working_variables(source_.coordinates())),
      whole_(source_.cross_products()) {}

Replicate DowndatedFits::without(Side side, const Positions& left_out) const {
  const Model& model = source_.model();
  const Coordinates& coordinates = source_.coordinates();
  const Index variables = model.variables();
  Model rest = model;
  (side == Side::periods ? rest.periods : rest.units) -= count_of(left_out);
  rest.cells = rest.periods * rest.units;
  if (rest.df_resid(original_.dimension()) < 1) fail("no degrees of freedom are left");
  Index rows = values_.rows();
  CrossProducts part;
  if (side == source_.side()) {
    part = products_at(whole_, kept_positions(whole_.sums.rows(), left_out));
  } else {
    const Mat removed = rows_at(values_, left_out);
    part = {whole_.stacked - gram(removed),
            whole_.sums - as_columns(cross(removed, Vec::Ones(removed.rows())), variables)};
    rows -= removed.rows();
  }
  demean(part, rows, model, source_.side());

  const Index cols = part.sums.rows();
  Products products{std::move(part.stacked), {}};
  products.variable_gram = gram_of_blocks(products.stacked, variables);
  if (original_.joint_intercept)
    products = with_constant(products, part.sums, Vec::Ones(cols), rows, cols);
  BalancedObjective objective(source_, std::move(products));
  const Settings& settings = original_.settings;
  const Solution solution = minimize(
      objective, {coordinates.working_of(original_.uncorrected.params, original_.joint_intercept)},
      original_.dimension(),
      {settings.convergence, settings.max_iteration, rows * cols, nullptr, {}});
  const Index p = model.regressors();
  if (const auto lost = coordinates.exhausted_regressor(solution.information.topLeftCorner(p, p))) {
    fail("the slope of '", model.names[*lost + 1], "' is not identified");
  }
  return {coordinates.slopes(solution.slopes), solution.status == Status::converged};
}

}  // namespace phtt::core
