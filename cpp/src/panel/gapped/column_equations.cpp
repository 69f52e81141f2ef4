#include "panel/gapped/column_equations.hpp"

#include <cmath>

namespace phtt::core {
namespace {

/// The exact matrix is singular, as a term b_i' C a_j fits into either delta or omega. This ridge
/// keeps rounding errors from growing in those directions, and barely changes the others.
constexpr double kExactRidge = 1e-7;

/// A pass spends about this many multiply-adds of a large product on each cell.
constexpr double kPassWorkPerCell = 60;

}  // namespace

bool ColumnEquations::exact_is_cheap(const Cells& cells, Index a_size, Index b_size,
                                     double passes) {
  const double stored = real(cells.stored_cells());
  const double products = stored * stored / real(cells.rows()) * real(a_size * b_size * b_size);
  return a_size > 0 && b_size > 0 &&
         products + std::pow(real(cells.cols() * b_size), 3) < passes * kPassWorkPerCell * stored;
}

// With M_i = sum_j w_ij a_j a_j', the entry for (j, p) and (k, q) is the sum over rows of
// b_ip b_iq (w_ij [j = k] - w_ij w_ik a_j' M_i^-1 a_k).
void ColumnEquations::make_exact(const Cells& cells, const RowDesign& a, In b) {
  const Index cols = cells.cols();
  const Index size = cols * b.cols();
  const Index k = a.matrix.cols();
  auto [matrix, own] = sum_blocks<2, std::array<Mat, 2>>(
      cells.partition(), {{{size, size}, {cols, pair_count(b.cols())}}}, real(k * size) / 4,
      [&](Block block, Sums<2>& sums, std::array<Mat, 2>& scratch) {
        const Index width = cells.width(block);
        const auto weights = cells.weights(block);
        const auto rows = b.middleRows(block.first, block.count);
        const Mat design = cells.select(block, a.matrix);
        const Mat inverses =
            SmallSystems(cells.row_sums(block, a.pairs), k, SmallSystems::Scale::common).inverses();
        auto& [left, right] = scratch;
        left.resize(block.count, width * b.cols());
        right.resize(block.count, width * b.cols());
        Mat part = Mat::Zero(left.cols(), left.cols());
        Mat inverse_row(block.count, k);
        for (Index c = 0; c < k; ++c) {
          for (Index other = 0; other < k; ++other)
            inverse_row.col(other) = inverses.col(pair_at(c, other));
          const Mat solved = outer(inverse_row, design);
          for (Index j = 0; j < left.cols(); ++j) {
            multiply_entries(left.col(j), weights.col(j % width), rows.col(j / width));
            multiply_entries(right.col(j), left.col(j), solved.col(j % width));
            left.col(j) *= design(j % width, c);
          }
          add_cross(part, left, right);
        }
        std::vector<Index> places(left.cols());
        for (Index j = 0; j < left.cols(); ++j)
          places[j] = j / width * cols + cells.columns(block)[j % width];
        for (Index j = 0; j < part.cols(); ++j) {
          for (Index i = 0; i < part.rows(); ++i) sums[0](places[i], places[j]) -= part(i, j);
        }
        cells.add_cross(block, sums[1], weights, pair_products(rows));
      });
  scales_.resize(size);
  for (Index i = 0; i < size; ++i) {
    const Index p = i / cols;
    const double diagonal = own(i % cols, pair_at(p, p));
    scales_[i] = diagonal > 0 ? 1 / std::sqrt(diagonal) : 0;
    for (Index q = 0; q < b.cols(); ++q)
      matrix(i, q * cols + i % cols) += own(i % cols, pair_at(p, q));
  }
  matrix = scales_.asDiagonal() * matrix * scales_.asDiagonal();
  matrix.diagonal().array() += kExactRidge;
  if (exact_.emplace(matrix).dependent()) exact_.reset();
}

void ColumnEquations::solve(Out right) const {
  if (!exact_) {
    blocks_.solve(right);
    return;
  }
  const Mat copy = right;
  const Mat solved = exact_->solve(as_columns(copy, 1).cwiseProduct(scales_)).cwiseProduct(scales_);
  right = as_columns(solved, right.cols());
}

}  // namespace phtt::core
