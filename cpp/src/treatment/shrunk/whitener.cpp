#include "treatment/shrunk/whitener.hpp"

#include <cmath>

#include "linalg/products.hpp"

namespace phtt::core {

Whitener::Whitener(ErrorShape shape, Index periods)
    : ar_(shape.ar), carried_(periods - 1), scales_(periods - 1) {
  const double ma = shape.ma;
  double variance = (1 + 2 * ar_ * ma + ma * ma) / (1 - ar_ * ar_);
  double log_determinant = 0;
  for (Index t = 0; t < scales_.size(); ++t) {
    carried_[t] = t > 0 ? ma / variance : 0;
    if (t > 0) variance = 1 + ma * ma - ma * carried_[t];
    scales_[t] = 1 / std::sqrt(variance);
    log_determinant += std::log(scales_[t]);
  }
  scales_ *= std::exp(-log_determinant / real(scales_.size()));
}

Mat Whitener::whiten(In paths) const {
  const Index steps = scales_.size();
  Mat differences = paths.rightCols(steps);
  add_scaled(differences, paths.leftCols(steps), -1);
  Mat out = differences;
  add_scaled(out.rightCols(steps - 1), differences.leftCols(steps - 1), -ar_);
  for (Index t = 1; t < steps; ++t) add_scaled(out.col(t), out.col(t - 1), -carried_[t]);
  return out * scales_.asDiagonal();
}

Mat Whitener::adjoint(In whitened) const {
  const Index steps = scales_.size();
  Mat innovations = whitened * scales_.asDiagonal();
  for (Index t = steps - 1; t > 0; --t)
    add_scaled(innovations.col(t - 1), innovations.col(t), -carried_[t]);
  Mat differences = innovations;
  add_scaled(differences.leftCols(steps - 1), innovations.rightCols(steps - 1), -ar_);
  Mat out = Mat::Zero(whitened.rows(), steps + 1);
  add_scaled(out.rightCols(steps), differences);
  add_scaled(out.leftCols(steps), differences, -1);
  return out;
}

Mat Whitener::paths_of(In whitened) const {
  Mat paths = Mat::Zero(whitened.rows(), scales_.size() + 1);
  for (Index row = 0; row < paths.rows(); ++row) {
    double innovation = 0;
    double difference = 0;
    for (Index t = 0; t < scales_.size(); ++t) {
      difference = ar_ * difference + carried_[t] * innovation;
      innovation = whitened(row, t) / scales_[t];
      difference += innovation;
      paths(row, t + 1) = paths(row, t) + difference;
    }
    paths.row(row).array() -= paths.row(row).mean();
  }
  return paths;
}

}  // namespace phtt::core
