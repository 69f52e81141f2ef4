#include "inference/two_way_clusters.hpp"

#include <algorithm>

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"

namespace phtt::core {
namespace {

/// With fewer clusters on a side, joint tests at 5% rejected over twice as often in simulations.
constexpr Index kFewOnASide = 20;

/// `matrix` without its negative eigenvalues relative to `metric`, so that the regressors' units
/// of measurement do not matter.
Mat positive_part(In matrix, In metric) {
  const Cholesky cholesky(metric);
  if (cholesky.dependent()) return Mat::Zero(matrix.rows(), matrix.cols());
  const Eigensolver solver(mirrored(cholesky.half_solve(transposed(cholesky.half_solve(matrix)))));
  const Vec values = solver.values(matrix.rows());
  return sandwich(product(cholesky.lower(), solver.vectors(values)),
                  Mat(values.cwiseMax(0).asDiagonal()));
}

}  // namespace

std::vector<Matrix> two_way_clusters_at(const std::vector<Matrix>& clusters,
                                        const BySide<Positions>& positions) {
  std::vector<Matrix> parts;
  for (const Matrix& each : clusters) {
    Mat part = to_eigen(each);
    if (each.rows > 1) part = rows_at(part, positions.periods);
    if (each.cols > 1) part = columns_at(part, positions.units);
    parts.push_back(to_matrix(part));
  }
  return parts;
}

TwoWayMeat::TwoWayMeat(const Model& model, const std::vector<Matrix>& clusters, Index columns,
                       Index slopes)
    : periods_(model.periods),
      columns_(columns),
      slopes_(slopes),
      constant_cancels_(model.additive()) {
  for (const Matrix& each : clusters) add_way(each);
  const Matrix& first = clusters[0];
  const Matrix& second = clusters[1];
  const Index rows = std::max(first.rows, second.rows);
  const Index cols = std::max(first.cols, second.cols);
  const Index cells = model.periods * model.units;
  const bool crossed = count_of(first.values) * count_of(second.values) == cells;
  if (crossed && rows * cols == cells && firsts_[1] * (firsts_[2] - firsts_[1]) == cells) {
    firsts_.push_back(firsts_.back() + columns);
    return;
  }
  Matrix pairs{rows, cols, std::vector<double>(rows * cols)};
  for (Index i = 0; i < cols; ++i) {
    for (Index t = 0; t < rows; ++t)
      pairs.values[t + i * rows] = real(ways_[0].at(t, i) + firsts_[1] * ways_[1].at(t, i));
  }
  add_way(pairs);
}

void TwoWayMeat::add_way(const Matrix& clusters) {
  const std::vector<double> levels = levels_of(clusters.view(), "the clusters");
  ways_.push_back({codes_of(clusters.view(), levels, "the clusters"), clusters.rows > 1 ? 1 : 0,
                   clusters.cols > 1 ? clusters.rows : 0});
  firsts_.push_back(firsts_.back() + count_of(levels));
}

void TwoWayMeat::add(Mat& sums, Index first_unit, In scores, In observed) const {
  const Index rows = scores.rows();
  const Eigen::Map<const Mat> by_cell(scores.data(), rows * periods_, columns_);
  if (ways_.size() == 2) sums.block(0, firsts_[2], columns_, columns_) += gram(by_cell);
  if (columns_ > slopes_) sums(0, firsts_.back()) += by_cell.col(slopes_).squaredNorm();
  const Mat cells = transposed(side_by_side(by_cell, Vec::Ones(by_cell.rows())));
  for (std::size_t way = 0; way < ways_.size(); ++way) {
    for (Index t = 0; t < periods_; ++t) {
      for (Index i = 0; i < rows; ++i) {
        if (observed.size() > 0 && observed(i, t) == 0) continue;
        const Index code = ways_[way].at(t, first_unit + i);
        if (code == kNoLevel) fail("every cell that the fit used needs both of its clusters");
        double* const total = &sums(0, firsts_[way] + code);
        for (Index k = 0; k <= columns_; ++k) total[k] += cells(k, i + t * rows);
      }
    }
  }
}

Mat TwoWayMeat::finish(const Mat& sums, In information, Warnings& warnings) const {
  std::array<Mat, 3> h;
  Index fewest = std::numeric_limits<Index>::max();
  for (std::size_t way = 0; way < h.size(); ++way) {
    const auto totals = sums.middleCols(firsts_[way], firsts_[way + 1] - firsts_[way]);
    h[way] = totals.topRows(columns_);
    if (way < ways_.size()) h[way] = outer(h[way], h[way]);
    if (way < 2) fewest = std::min<Index>(fewest, (totals.row(columns_).array() > 0).count());
  }
  if (fewest < 2) fail("two-way clustering needs at least 2 clusters each way");
  if (fewest < kFewOnASide) {
    warn(warnings, Code::two_way_clusters, "two-way clustering has only ", fewest,
         " clusters one way, so the standard errors are probably too small; they need about ",
         kFewOnASide, " each way");
  }

  Mat plain = h[0] + h[1] - h[2];
  const std::optional<Index> indefinite = Cholesky(plain).dependent();
  if (!indefinite && (columns_ == slopes_ || !constant_cancels_)) return plain;
  const auto of_slopes = [&](In matrix) -> Mat { return matrix.topLeftCorner(slopes_, slopes_); };
  Mat meat = Mat::Zero(columns_, columns_);
  meat.topLeftCorner(slopes_, slopes_) = of_slopes(plain);
  // Effects may make the constant's scores sum to zero in each cluster, so it is taken apart.
  for (Index k = slopes_; k < columns_; ++k)
    meat(k, k) = std::max({sums(0, firsts_.back()), h[0](k, k), h[1](k, k)});
  if (indefinite.value_or(slopes_) < slopes_) {
    meat.topLeftCorner(slopes_, slopes_) =
        of_slopes(h[2]) + positive_part(of_slopes(h[0] - h[2]), of_slopes(information)) +
        positive_part(of_slopes(h[1] - h[2]), of_slopes(information));
    warn(warnings, Code::two_way_clusters,
         "two-way clustering gave a covariance that is not positive definite, so it is replaced by "
         "one that is at least as large as each of the one-way covariances");
  }
  return meat;
}

}  // namespace phtt::core
