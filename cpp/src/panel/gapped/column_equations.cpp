#include "panel/gapped/column_equations.hpp"

#include <cmath>
#include <utility>

namespace phtt::core {
namespace {

/// With M_i = sum_j w_ij a_j a_j', row pair_at(j, k) is the sum over rows i of the pairs of b_i
/// times w_ij [j = k] - w_ij w_ik a_j' M_i^-1 a_k. The second result is the first of those terms
/// alone.
Sums<2> exact_sums(const Cells& cells, const RowDesign& a, In b) {
  const Index size = a.matrix.cols();
  const Index pairs = pair_count(b.cols());
  const auto add_block = [&](Block block, Sums<2>& sums, std::array<Mat, 2>& scratch) {
    auto& [solved, hat] = scratch;
    const Index width = cells.width(block);
    const auto weights = cells.weights(block);
    const Mat design = transposed(cells.select(block, a.matrix));
    const Mat b_pairs = pair_products(b.middleRows(block.first, block.count));
    cells.add_cross(block, sums[1], weights, b_pairs);
    const Mat inverses =
        SmallSystems(cells.row_sums(block, a.pairs), size, SmallSystems::Scale::common).inverses();
    solved.resize(weights.size(), size);  // w_ik M_i^-1 a_k
    Mat inverse_row(block.count, size);
    for (Index c = 0; c < size; ++c) {
      for (Index e = 0; e < size; ++e) inverse_row.col(e) = inverses.col(pair_at(c, e));
      Cells::Part part(solved.col(c).data(), block.count, width);
      set_product(part, inverse_row, design);
      multiply_entries(part, part, weights);
    }
    const Positions& columns = cells.columns(block);
    const auto subtract = [&](Index j, Index pair, const double* values) {
      double* const to = &sums[0](pair_count(columns[j]), pair);
      for (Index k = 0; k <= j; ++k) to[columns[k]] -= values[k];
    };
    hat.resize(block.count, width);
    if (size == 1 && pairs == 1) {  // Two-way effects: the sums are one matrix product.
      set_product(hat, b_pairs, design);
      multiply_entries(hat, hat, weights);
      const Mat part = cross(as_columns(solved, width), hat);
      for (Index j = 0; j < width; ++j) subtract(j, 0, part.col(j).data());
      return;
    }
    Mat weighted(block.count, pairs);
    Mat part(width, pairs);
    for (Index j = 0; j < width; ++j) {
      const Index count = block.count * (j + 1);
      set_product(Cells::Part(hat.data(), count, 1), solved.topRows(count), design.col(j));
      for (Index s = 0; s < pairs; ++s)
        kernel().multiply(&weighted(0, s), &b_pairs(0, s), weights.col(j).data(), block.count);
      add_cross(part.topRows(j + 1), hat.leftCols(j + 1), weighted, 1, true);
      for (Index s = 0; s < pairs; ++s) subtract(j, s, part.col(s).data());
    }
  };
  Sums<2> sums = sum_blocks<2, std::array<Mat, 2>>(
      cells.partition(), {{{pair_count(cells.cols()), pairs}, {cells.cols(), pairs}}},
      real((size + pairs) * cells.cols()) / 12, add_block);
  for (Index j = 0; j < cells.cols(); ++j) sums[0].row(pair_at(j, j)) += sums[1].row(j);
  return sums;
}

}  // namespace

ColumnEquations::ColumnEquations(const Cells& cells, In b, Index known) : known_(known) {
  const auto add_block = [&](Block block, Mat& total, Mat& pairs) {
    set_pair_products(pairs, b.middleRows(block.first, block.count));
    cells.add_cross(block, total, cells.weights(block), pairs);
  };
  Mat sums = sum_of_blocks(cells.partition(), {cells.cols(), pair_count(b.cols())}, 4, add_block);
  ridges_ = ridge_of_last(sums, b.cols(), known, kRidge);
  for (Index a = b.cols() - known; a < b.cols(); ++a) sums.col(pair_at(a, a)) += ridges_;
  blocks_ = SmallSystems(std::move(sums), b.cols(), SmallSystems::Scale::own);
}

void ColumnEquations::close_open_directions(Out matrix, const Vec& lengths, In a) {
  const Mat open = orthonormalize(lengths.asDiagonal() * a);
  add_outer(matrix, open, open);
}

double ColumnEquations::in_passes(const Cells& cells, double work) {
  // A pass spends about this many on each cell, and this many more whatever its size.
  constexpr double kPassWorkPerCell = 60;
  constexpr double kWorkPerPass = 1e5;
  return work / (kPassWorkPerCell * real(cells.stored_cells()) + kWorkPerPass);
}

double ColumnEquations::exact_cost(const Cells& cells, Index a_size, Index b_size) {
  if (a_size == 0 || b_size == 0) return HUGE_VAL;
  const double stored = real(cells.stored_cells());
  const double products = stored * stored / real(cells.rows()) *
                          real(a_size * b_size == 1 ? 1 : 2 * a_size + pair_count(b_size));
  return in_passes(cells, products + std::pow(real(cells.cols() * b_size), 3) / 2);
}

void ColumnEquations::make_exact(const Cells& cells, const RowDesign& a, In b) {
  const Index cols = cells.cols();
  const auto [sums, own] = exact_sums(cells, a, b);
  scales_.resize(cols * b.cols());
  for (Index i = 0; i < scales_.size(); ++i) {
    const double diagonal = own(i % cols, pair_at(i / cols, i / cols)) +
                            (i / cols < b.cols() - known_ ? 0 : ridges_[i % cols]);
    scales_[i] = diagonal > 0 ? 1 / std::sqrt(diagonal) : 0;
  }
  Mat matrix(scales_.size(), scales_.size());
  for (Index q = 0; q < b.cols(); ++q) {
    for (Index p = 0; p <= q; ++p) {
      auto part = matrix.block(p * cols, q * cols, cols, cols);
      for (Index k = 0; k < cols; ++k) {
        for (Index j = 0; j < cols; ++j)
          part(j, k) =
              sums(pair_at(j, k), pair_at(p, q)) * scales_[p * cols + j] * scales_[q * cols + k];
      }
    }
    close_open_directions(matrix.block(q * cols, q * cols, cols, cols),
                          own.col(pair_at(q, q)).cwiseSqrt(), a.matrix);
  }
  matrix.diagonal().array() += kRidge;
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
