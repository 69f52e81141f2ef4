#include "results/predict.hpp"

#include "data/blocks.hpp"
#include "linalg/products.hpp"
#include "results/validate.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

Eigen::Map<Mat> writable(Matrix& matrix) {
  return {matrix.values.data(), matrix.rows, matrix.cols};
}

/// sum += weight * view
void add_view(Matrix& sum, double weight, const MatrixView& view) {
  Mat values;
  const Partition partition(view.cols, view.rows);
  for (Index b = 0; b < partition.size(); ++b) {
    const Block block = partition[b];
    values.resize(block.count, view.rows);
    gather(view.transposed(), block, values);
    writable(sum).middleCols(block.first, block.count) += weight * values.transpose();
  }
}

}  // namespace

Matrix factor_structure_of(const Fit& fit) {
  const Matrix& factors = fit.factors;
  const Matrix& loadings = fit.loadings;
  if (!is_whole(factors, factors.rows, loadings.cols) ||
      !is_whole(loadings, loadings.rows, factors.cols)) {
    fail("the fit's factors and loadings do not match");
  }
  Matrix structure{factors.rows, loadings.rows, std::vector<double>(factors.rows * loadings.rows)};
  add_outer(writable(structure), to_eigen(factors), to_eigen(loadings));
  return structure;
}

Matrix predict_grid(const Panel& panel, const Fit& fit) {
  Matrix fitted = factor_structure_of(fit);
  auto values = writable(fitted);
  if (fit.intercept) values.array() += fit.params[0];
  if (!fit.time_effects.empty()) values.colwise() += to_eigen(fit.time_effects);
  if (!fit.individual_effects.empty()) {
    values.rowwise() += to_eigen(fit.individual_effects).transpose();
  }
  const std::vector<double> slopes = fit.slopes();
  for (std::size_t p = 0; p < slopes.size(); ++p) add_view(fitted, slopes[p], panel.x[p]);
  return fitted;
}

Matrix residuals_of(const Panel& panel, const Fit& fit) {
  Matrix resids = predict_grid(panel, fit);
  writable(resids) *= -1;
  add_view(resids, 1, panel.y);
  for (Index i = 0; weighted(panel) && i < resids.cols; ++i) {
    for (Index t = 0; t < resids.rows; ++t) {
      if (!(panel.weights(t, i) > 0)) writable(resids)(t, i) = kNaN;
    }
  }
  return resids;
}

std::vector<double> predict_list(const Fit& fit, const detail::CellList& cells) {
  const Index count = count_of(cells.periods);
  const std::vector<double> slopes = fit.slopes();
  if (count_of(cells.units) != count || !is_whole(cells.x, count, count_of(slopes))) {
    fail("each cell needs a period, a unit and ", slopes.size(), " regressors");
  }
  Vec values = product(to_eigen(cells.x), to_eigen(slopes));
  for (Index k = 0; k < count; ++k) {
    const Index t = cells.periods[k];
    const Index i = cells.units[k];
    if (t < 0 || t >= fit.factors.rows || i < 0 || i >= fit.loadings.rows) {
      values[k] = kNaN;
      continue;
    }
    values[k] += to_eigen(fit.factors).row(t).dot(to_eigen(fit.loadings).row(i));
    if (fit.intercept) values[k] += fit.params[0];
    if (!fit.time_effects.empty()) values[k] += fit.time_effects[t];
    if (!fit.individual_effects.empty()) values[k] += fit.individual_effects[i];
  }
  return to_vector(values);
}

}  // namespace phtt::core
