// Which gaps of a panel least squares cannot predict.
//
// With g_t = (f_t, h_t) and k_i = (l_i, z_i), a cell's leverage is g_t' (sum_s g_s g_s')^-1 g_t +
// k_i' (sum_j k_j k_j')^-1 k_i, summing over the fitted cells of its unit and of its period. It is
// the variance of the cell's prediction, in units of the error variance.

#include <algorithm>
#include <utility>

#include "imputation/imputation.hpp"
#include "linalg/decompositions.hpp"
#include "support/sorting.hpp"

namespace phtt::core {
namespace {

std::vector<Index> worst_first(const Vec& terms) {
  std::vector<Index> positions;
  for (Index k = 0; k < terms.size(); ++k) {
    if (terms[k] > kExtremeLeverage / 2) positions.push_back(k);
  }
  sort_positions(positions.data(), positions.data() + positions.size(),
                 [&](Index a, Index b) { return terms[a] > terms[b]; });
  return positions;
}

/// Of each packed matrix.
Vec traces(const Mat& packed, Index size) {
  Vec sums = Vec::Zero(packed.rows());
  for (Index a = 0; a < size; ++a) sums += packed.col(pair_at(a, a));
  return sums;
}

/// How far apart neighbouring rows and columns of a source lie among the cells' states.
struct StateSteps {
  explicit StateSteps(const GappedSource& source)
      : row(source.side() == Side::periods ? source.cells().cols() : 1),
        col(source.side() == Side::periods ? 1 : source.cells().rows()) {}

  Index row;
  Index col;
};

}  // namespace

std::vector<std::uint8_t> cell_states_of(const GappedSource& source) {
  const Cells& cells = source.cells();
  const StateSteps steps(source);
  std::vector<std::uint8_t> states(cells.rows() * cells.cols(), kMissingCell);
  for (Index i = 0; i < cells.rows(); ++i) {
    std::uint8_t* const row = &states[cells.order()[i] * steps.row];
    for (const auto [first, end] : cells.runs(i)) {
      for (Index j = first; j < end; ++j) row[j * steps.col] = kUsedCell;
    }
  }
  return states;
}

Leverage leverage_of(const GappedSource& source, In by_column, In by_row) {
  const Cells& cells = source.cells();
  const Index cols = cells.cols();
  const Mat a = orthonormalize(side_by_side(by_column, source.row_basis()));
  const Mat b = orthonormalize(side_by_side(by_row, source.col_basis()));
  const Mat a_pairs = pair_products(a);
  const Mat a_terms = quadratic_terms(a);

  const auto add_block = [&](Block block, Mat& total, Mat& /*scratch*/) {
    const Mat pairs = pair_products(b.middleRows(block.first, block.count));
    cells.add_cross(block, total, cells.observed(block), pairs);
  };
  Mat column_sums = sum_of_blocks(cells.partition(), {cols, pair_count(b.cols())}, 4, add_block);
  const Mat column_inverses = leverage_inverses(std::move(column_sums), b.cols());

  const StateSteps steps(source);
  Leverage result;
  result.cell_states = cell_states_of(source);
  Vec worst_of_row = Vec::Zero(cells.rows());
  Mat worst_of_column = Mat::Zero(cols, cells.partition().size());
  Vec highest = Vec::Zero(cells.partition().size());
  // x' A x is at most trace(A) |x|^2, which clears most rows without a look at their cells.
  const double longest_a = a.rowwise().squaredNorm().maxCoeff();
  const double highest_trace = traces(column_inverses, b.cols()).maxCoeff();
  const Mat unpinned = sum_of_blocks(
      cells.partition(), {1, 1}, 4 + real(a_pairs.cols()), [&](Block block, Mat& total, Mat& both) {
        const Mat row_inverses = leverage_inverses(
            product(cells.observed(block), cells.select(block, a_pairs)), a.cols());
        const auto own_b = b.middleRows(block.first, block.count);
        const Vec bounds = longest_a * traces(row_inverses, a.cols()) +
                           highest_trace * own_b.rowwise().squaredNorm();
        const Mat b_terms = quadratic_terms(own_b);
        both.resize(cols, 2);
        auto of_row = both.col(0);
        auto of_column = both.col(1);
        for (Index i = 0; i < block.count; ++i) {
          if (bounds[i] <= kExtremeLeverage) continue;
          const Index row = cells.order()[block.first + i];
          std::uint8_t* const states = &result.cell_states[row * steps.row];
          set_product(of_row, a_terms, row_inverses.row(i).transpose());
          set_product(of_column, column_inverses, b_terms.row(i).transpose());
          for (Index j = 0; j < cols; ++j) {
            const double leverage = of_row[j] + of_column[j];
            if (leverage <= kExtremeLeverage || states[j * steps.col] == kUsedCell) continue;
            states[j * steps.col] = kUnpinnedCell;
            total(0) += 1;
            highest[block.index] = std::max(highest[block.index], leverage);
            worst_of_row[row] = std::max(worst_of_row[row], of_row[j]);
            worst_of_column(j, block.index) =
                std::max(worst_of_column(j, block.index), of_column[j]);
          }
        }
      });
  result.highest = highest.maxCoeff();
  result.unpinned = static_cast<Index>(unpinned(0));
  result.at_fault[other(source.side())] = worst_first(worst_of_row);
  result.at_fault[source.side()] = worst_first(worst_of_column.rowwise().maxCoeff());
  return result;
}

}  // namespace phtt::core
