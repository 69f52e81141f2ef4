/// The steps of preconditioned conjugate gradients, for a positive semidefinite system (Golub and
/// Van Loan 2013, section 11.5.2). The caller keeps the solution and the residual, and decides when
/// to stop.
#pragma once

#include <cmath>
#include <optional>
#include <utility>

#include "linalg/products.hpp"

namespace phtt::core {

class ConjugateGradients {
 public:
  /// The unknowns form a matrix of this shape.
  ConjugateGradients(Index rows, Index cols) : direction_(Mat::Zero(rows, cols)) {}

  /// One step for each unknown is enough in exact arithmetic. This allows for rounding.
  Index most_steps() const { return 100 + 10 * direction_.size(); }

  /// The next direction. `gain` is the residual's inner product with its preconditioned form.
  const Mat& direction(const Mat& preconditioned, double gain) {
    const double share = gain / std::exchange(gain_, gain);
    direction_ = preconditioned + share * direction_;
    size_ = gain + share * share * size_;
    return direction_;
  }

  /// How far to go along it, given its inner product with the matrix times it. Only rounding errors
  /// point into the null space of a singular system, and there it gives nothing.
  std::optional<double> length(double curvature) const {
    constexpr double kNullCurvature = 1e-12;
    return curvature > kNullCurvature * size_ ? std::optional(gain_ / curvature) : std::nullopt;
  }

  /// Forgets the earlier directions, as is needed if the preconditioner changes.
  void restart() { gain_ = HUGE_VAL; }

 private:
  Mat direction_;
  double gain_ = 1;
  double size_ = 0;  ///< The direction's squared norm, in the preconditioner's metric.
};

}  // namespace phtt::core
