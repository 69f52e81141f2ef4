// The T x n outputs of a fit, which are made only on request.

#include "linalg/products.hpp"
#include "results/assemble.hpp"
#include "support/errors.hpp"

namespace phtt {
namespace {

using namespace core;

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

Matrix factor_structure(const Fit& fit) {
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

Matrix predict(const Panel& panel, const Fit& fit) {
  fitted_model(panel, fit);
  Matrix fitted = factor_structure(fit);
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

Matrix residuals(const Panel& panel, const Fit& fit) {
  check_unchanged(panel, fit);
  Matrix resids = predict(panel, fit);
  writable(resids) *= -1;
  add_view(resids, 1, panel.y);
  for (Index i = 0; weighted(panel) && i < resids.cols; ++i) {
    for (Index t = 0; t < resids.rows; ++t) {
      if (!(panel.weights(t, i) > 0)) writable(resids)(t, i) = kNaN;
    }
  }
  return resids;
}

void check_unchanged(const Panel& panel, const Fit& fit) {
  summarize_fitted(panel, fitted_model(panel, fit), fit);
}

}  // namespace phtt
