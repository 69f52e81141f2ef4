#include "estimators/eup/balanced/point.hpp"

#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// Eigenvalues below this share of the trace are rounding noise.
constexpr double kNullEigenvalue = 1e-13;

}  // namespace

Products with_constant(const Products& products, const Mat& sums, const Vec& ones, Index rows,
                       Index cols) {
  const Index width = products.stacked.rows();
  const Index variables = products.variable_gram.rows();
  const Index size = ones.size();
  const Vec cell = ones / std::sqrt(real(rows) * real(cols));
  // The constant is orthogonal to the other variables, which are centred if there is an intercept.
  Products extended{Mat(width + size, width + size), Mat::Identity(variables + 1, variables + 1)};
  extended.variable_gram.topLeftCorner(variables, variables) = products.variable_gram;
  extended.stacked.topLeftCorner(width, width) = products.stacked;
  extended.stacked.topRightCorner(width, size) = outer(as_columns(sums, 1), cell);
  extended.stacked.bottomLeftCorner(size, width) = outer(cell, as_columns(sums, 1));
  extended.stacked.bottomRightCorner(size, size) = real(rows) * outer(cell, cell);
  return extended;
}

Point::Point(const Products& products, Vec slopes, Index d) : slopes_(std::move(slopes)) {
  const Vec weights = residual_weights(slopes_);
  const Index variables = weights.size();
  const Index size = products.size();
  trace_ = weights.dot(
      product(products.variable_gram.topLeftCorner(variables, variables), weights).col(0));
  vectors_.resize(size, 0);
  if (d == 0) return;
  if (!products.stored) weighted_ = combine(products.stacked, size, weights);
  solver_ = Eigensolver(products.stored ? products.stored->gram_of(weights)
                                        : mirrored(combine_rows(weighted_, size, weights)));
  values_ = solver_.values(d);
  vectors_ = solver_.vectors(values_);
}

Mat Products::projected_gram(const Mat& vectors, Index first, Index end) const {
  if (stored) return stored->image_gram(vectors).block(first, first, end - first, end - first);
  const Index size = this->size();
  const Mat matrix = outer(vectors, vectors);
  Mat result(end - first, end - first);

  for (Index b = first; b < end; ++b) {
    for (Index a = b; a < end; ++a) {
      result(a - first, b - first) = inner(stacked.block(a * size, b * size, size, size), matrix);
    }
  }
  mirror_lower(result);
  return result;
}

Mat Point::off_factors(const Products& products) const {
  const Index p = slopes_.size();
  return products.variable_gram.block(1, 1, p, p) - products.projected_gram(vectors_, 1, p + 1);
}

Mat Point::information(Mat off_factors, const Mat& regressor_products) const {
  const Index p = slopes_.size();
  for (Index l = 0; l < dimension() && values_[l] > kNullEigenvalue * trace_; ++l) {
    add_cross(off_factors, regressor_products.middleCols(l * p, p),
              regressor_products.middleCols(l * p, p), -1 / values_[l]);
  }
  return off_factors;
}

RegressorProducts Point::regressor_products(const Products& products) const {
  if (products.stored)
    return products.stored->regressor_products(residual_weights(slopes_), vectors_);
  const Index regressors = slopes_.size();
  const Index d = dimension();
  const Index size = vectors_.rows();
  Mat with_w(size, 2 * d * regressors);
  for (Index p = 0; p < regressors; ++p) {
    using Strided = Eigen::Map<Mat, 0, Eigen::OuterStride<>>;
    const Eigen::OuterStride<> stride(size * regressors);
    const auto block = weighted_.middleRows((p + 1) * size, size);
    set_product(Strided(with_w.col(p).data(), size, d, stride), block, vectors_);
    add_cross(Strided(with_w.col(d * regressors + p).data(), size, d, stride), block, vectors_, 1,
              true);
  }
  return {std::move(with_w), products.projected_gram(vectors_, 1, regressors + 1)};
}

Derivatives Point::derivatives(const Products& products) const {
  const Index regressors = slopes_.size();
  const Index d = dimension();
  Derivatives result;
  result.gradient = product(products.variable_gram.block(1, 0, regressors, regressors + 1),
                            residual_weights(slopes_));
  result.gauss_newton = products.variable_gram.block(1, 1, regressors, regressors);
  if (d == 0 || regressors == 0) {
    result.hessian = result.gauss_newton;
    return result;
  }

  const auto [with_w, image_gram] = regressor_products(products);
  result.gauss_newton -= image_gram;
  for (Index l = 0; l < d; ++l)
    add_cross(result.gradient, with_w.middleCols(l * regressors, regressors), vectors_.col(l), -1);
  const Mat turning = project_off(vectors_, with_w);
  const Mat left = turning.leftCols(d * regressors);
  if (values_[d - 1] > kNullEigenvalue * trace_) {
    result.hessian = result.gauss_newton -
                     solver_.resolvent_sum(values_, left + turning.rightCols(d * regressors));
  }
  result.gauss_newton = information(std::move(result.gauss_newton), left);
  return result;
}

}  // namespace phtt::core
