/// The cross products of a large panel, restricted to a subspace of its shorter side. Passes over
/// the data grow the subspace until it contains the factors. This is a block Davidson method in
/// which the slopes change between passes.
#pragma once

#include "estimators/eup/balanced/point.hpp"

namespace phtt::core {

class Subspace {
 public:
  /// Copies the working variables, and starts from `size` approximate leading eigenvectors of the
  /// sum over a and b of weights(a, b) Z_a' Z_b. `constant` appends the constant to the variables.
  Subspace(const Within& data, const Coordinates& coordinates, const Mat& weights, Index size,
           bool constant);

  const Mat& basis() const { return basis_; }
  Products products() const;

  /// W u for the point's eigenvectors u. No pass is needed.
  Mat loadings(const Point& point) const;

  /// One pass: Z_a' loadings for every variable, one above the other.
  Mat multiply(const Mat& loadings) const;

  /// One pass: adds the part of `directions` that is outside the subspace. False if there is none.
  bool extend(const Mat& directions);

  /// Keeps only the span of `kept`, whose columns are coordinates in the current basis.
  void shrink(const Mat& kept);

  /// The cost so far in multiply-adds, with a surcharge for passes that memory speed limits.
  double work() const { return work_; }

 private:
  Mat sketch_and_copy(const Within& data, const Coordinates& coordinates, Index size);
  Mat power_step(const Mat& vectors, const Mat& weights) const;
  double pass_work(Index columns) const;
  double constant_cell() const { return 1 / std::sqrt(real(rows_) * real(cols_)); }

  Index rows_;
  Index cols_;
  Index variables_;
  bool constant_;
  Partition partition_;
  BlockStore store_;
  Mat variable_gram_;

  Mat basis_;
  /// Z_a basis, as column j * variables + a, so that new directions are appended.
  Mat images_;
  Mat image_products_;
  Vec image_sums_;
  mutable double work_ = 0;
};

}  // namespace phtt::core
