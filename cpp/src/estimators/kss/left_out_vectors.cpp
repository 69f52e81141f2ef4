#include "estimators/kss/left_out_vectors.hpp"

#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"
#include "linalg/small_systems.hpp"

namespace phtt::core {
namespace {

/// The direct method is as fast for a matrix with fewer rows than this.
constexpr Index kLeastSizeToIterate = 16;
/// Turning to the eigenbasis adds rounding error of the size of the largest eigenvalue. With a gap
/// of this share of it after eigenvalue d, the vectors still have ten correct digits.
constexpr double kLeastEigenvalueGap = 1e-6;
/// The unit's part and the first d columns of the change give about six digits. The rest is much
/// dearer, and is at first left out if the tolerance is above this.
constexpr double kTightestWithoutCorner = 1e-7;
/// Each step must be shorter than this share of the last, or the direct method is faster.
constexpr double kSlowestContraction = 0.5;
/// The unit's own part is most of the change and is cheap to apply. So it is iterated this many
/// times for each product with the rest, which comes from the slopes.
constexpr int kSweepsPerStep = 2;

Vec pair_weights(const Vec& weights) { return pair_products(weights.transpose()).transpose(); }

}  // namespace

LeftOutVectors::LeftOutVectors(const Mat& stacked, Vec scale, const Vec& weights, Index d,
                               Index units, double tolerance)
    : stacked_(stacked),
      scale_(std::move(scale)),
      d_(d),
      tolerance_(tolerance),
      products_(pair_weights(weights)) {
  const Index size = scale_.size();
  const Index variables = weights.size();
  // Turning one pair of variables costs about as much as solving for one unit.
  if (size < kLeastSizeToIterate || d >= size || pair_count(variables) > units) return;
  const Eigensolver solver(scaled(combined(weights)));
  values_ = solver.values(size);
  if (!(values_[d - 1] - values_[d] > kLeastEigenvalueGap * values_[0])) return;
  basis_ = orthonormalize(solver.vectors(values_));
  const Mat turn = scale_.asDiagonal() * basis_;
  pairs_.resize(size, pair_count(variables) * size);
  edges_.resize(size, pair_count(variables) * d);
  corners_.resize(pair_count(variables));
  for (Index a = 0; a < variables; ++a) {
    for (Index b = 0; b <= a; ++b) {
      const Mat block = cross(turn, product(stacked.block(a * size, b * size, size, size), turn));
      auto pair = pairs_.middleCols(pair_at(a, b) * size, size);
      pair = (a == b ? 0.5 : 1) * (block + block.transpose());
      edges_.middleCols(pair_at(a, b) * d, d) = pair.leftCols(d);
      corners_[pair_at(a, b)] = pair.bottomRightCorner(size - d, size - d).norm();
    }
  }
}

Mat LeftOutVectors::without_series(const Vec& weights, const Vec& series) const {
  if (pairs_.size() > 0) {
    const Mat turned = cross(basis_, scale_.cwiseProduct(series));
    std::optional<Mat> vectors;
    if (tolerance_ > kTightestWithoutCorner) {
      const double corner = (pair_weights(weights) - products_).cwiseAbs().dot(corners_);
      vectors = iterate(change(edges_, weights), corner, turned, turned);
    }
    if (!vectors) vectors = iterate_whole(change(pairs_, weights), turned, turned);
    if (vectors) return std::move(*vectors);
  }
  Mat matrix = combined(weights);
  add_outer(matrix, series, series, -1);
  return solve(matrix);
}

Mat LeftOutVectors::without_row(const Vec& weights, Index row) const {
  if (pairs_.size() > 0) {
    // With u the row's unit vector, (I - u u') A (I - u u') = A - u b' - b u'.
    const Mat moved = change(pairs_, weights);
    const Vec u = basis_.row(row);
    Vec b = product(moved, u) + values_.cwiseProduct(u);
    b -= u.dot(b) / 2 * u;
    Mat left(u.size(), 2);
    left << u, b;
    if (auto vectors = iterate_whole(moved, left, left.rowwise().reverse()))
      return std::move(*vectors);
  }
  Mat matrix = combined(weights);
  matrix.row(row).setZero();
  matrix.col(row).setZero();
  return solve(matrix);
}

Mat LeftOutVectors::combined(const Vec& weights) const {
  return combine_rows(combine(stacked_, scale_.size(), weights), scale_.size(), weights);
}

Mat LeftOutVectors::scaled(const Mat& matrix) const {
  Mat result = scale_.asDiagonal() * matrix * scale_.asDiagonal();
  mirror_lower(result);
  return result;
}

Mat LeftOutVectors::solve(const Mat& matrix) const {
  const Eigensolver solver(scaled(matrix));
  return solver.vectors(solver.values(d_));
}

Mat LeftOutVectors::change(const Mat& pairs, const Vec& weights) const {
  Mat matrix = combine(pairs, pairs.cols() / products_.size(), pair_weights(weights));
  matrix.diagonal() -= values_.head(matrix.cols());
  return matrix;
}

std::optional<Mat> LeftOutVectors::iterate_whole(const Mat& change, In left, In right) const {
  const Index rest = values_.size() - d_;
  return iterate(change, change.bottomRightCorner(rest, rest).norm(), left, right);
}

std::optional<Mat> LeftOutVectors::iterate(const Mat& change, double corner, In left,
                                           In right) const {
  const bool whole = change.cols() > d_;
  const Index rest = values_.size() - d_;
  Mat x = Mat::Identity(values_.size(), d_);
  Mat moved = change.leftCols(d_);  // change X
  Mat image;                        // A X
  Mat before;
  const auto set_image = [&] {
    image = moved + values_.asDiagonal() * x;
    add_product(image, left, cross(right, x), -1);
  };
  for (double last = kNaN;;) {
    before = x;
    for (int sweep = 0; sweep < kSweepsPerStep; ++sweep) {
      set_image();
      add_product(image.bottomRows(rest), x.bottomRows(rest), image.topRows(d_), -1);
      for (Index l = 0; l < d_; ++l) {
        x.col(l).tail(rest).array() +=
            image.col(l).tail(rest).array() / (image(l, l) - values_.tail(rest).array());
      }
    }
    const double step = (x - before).norm();
    if (!(step < 1) || step > kSlowestContraction * last) return std::nullopt;
    if (step <= tolerance_ || step * step <= tolerance_ * last) break;
    last = step;
    if (whole) {
      moved = product(change, x);
    } else {
      moved.topRows(d_) = cross(change, x);
    }
  }

  // By Weyl's inequality, eigenvalue d + 1 is below `ceiling`. So X spans the leading space if all
  // its own eigenvalues are above it. A corner that was left out turns X by at most corner |P| over
  // the gap between the two (Davis and Kahan 1970), which sets a further least gap.
  const double ceiling = values_[d_] + corner;
  const double gap = kLeastEigenvalueGap * values_[0] +
                     (whole ? 0 : corner * x.bottomRows(rest).norm() / tolerance_);
  set_image();
  if (Cholesky(cross(x, image - (ceiling + gap) * x)).dependent()) return std::nullopt;
  return product(basis_, orthonormalize(x));
}

}  // namespace phtt::core
