#include "imputation/leverage.hpp"

#include <algorithm>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// Added to the diagonal, whose entries are at most 1. It is above what SmallSystems takes for
/// zero.
constexpr double kLeverageRidge = 1e-10;

std::vector<Index> worst_first(const Vec& terms) {
  std::vector<Index> positions;
  for (Index k = 0; k < terms.size(); ++k) {
    if (terms[k] > kExtremeLeverage / 2) positions.push_back(k);
  }
  std::stable_sort(positions.begin(), positions.end(),
                   [&](Index a, Index b) { return terms[a] > terms[b]; });
  return positions;
}

}  // namespace

Mat leverage_inverses(Mat packed, Index size) {
  for (Index a = 0; a < size; ++a) packed.col(pair_at(a, a)).array() += kLeverageRidge;
  return SmallSystems(std::move(packed), size, SmallSystems::Scale::own).inverses();
}

Leverage leverage_of(const GappedSource& source, In by_column, In by_row) {
  const Cells& cells = source.cells();
  const Index cols = cells.cols();
  const Mat a = orthonormalize(with_level(by_column, source.row_effects()));
  const Mat b = orthonormalize(with_level(by_row, source.col_effects()));
  const Mat a_pairs = pair_products(a);
  const Mat a_terms = quadratic_terms(a);
  auto [column_sums] =
      sum_blocks<1>(cells.partition(), {{{cols, pair_count(b.cols())}}}, 4,
                    [&](Block block, Sums<1>& sums, Mat& /*scratch*/) {
                      const Mat pairs = pair_products(b.middleRows(block.first, block.count));
                      cells.add_to(block, cross(cells.observed(block), pairs), sums[0]);
                    });
  const Mat column_inverses = leverage_inverses(std::move(column_sums), b.cols());

  const bool periods_across = source.side() == Side::periods;
  const Index row_step = periods_across ? cols : 1;
  const Index col_step = periods_across ? 1 : cells.rows();
  Leverage result;
  result.cell_states.resize(cells.rows() * cols);
  Vec worst_of_row = Vec::Zero(cells.rows());
  Mat worst_of_column = Mat::Zero(cols, cells.partition().size());
  Vec highest = Vec::Zero(cells.partition().size());
  const auto [unpinned] = sum_blocks<1>(
      cells.partition(), {{{1, 1}}}, 4 + real(a_pairs.cols()),
      [&](Block block, Sums<1>& sums, Mat& /*scratch*/) {
        const Mat stored = cells.observed(block);
        const Mat observed = cells.widened(block, stored);
        const Mat of_row = outer(
            leverage_inverses(product(stored, cells.select(block, a_pairs)), a.cols()), a_terms);
        const Mat of_column =
            outer(quadratic_terms(b.middleRows(block.first, block.count)), column_inverses);
        double block_highest = 0;
        for (Index j = 0; j < cols; ++j) {
          for (Index i = 0; i < block.count; ++i) {
            const Index row = cells.order()[block.first + i];
            std::uint8_t& state = result.cell_states[row * row_step + j * col_step];
            const double leverage = (1 - observed(i, j)) * (of_row(i, j) + of_column(i, j));
            block_highest = std::max(block_highest, leverage);
            state = observed(i, j) > 0 ? kUsedCell : kMissingCell;
            if (leverage <= kExtremeLeverage) continue;
            state = kUnpinnedCell;
            sums[0](0) += 1;
            worst_of_row[row] = std::max(worst_of_row[row], of_row(i, j));
            worst_of_column(j, block.index) =
                std::max(worst_of_column(j, block.index), of_column(i, j));
          }
        }
        highest[block.index] = block_highest;
      });
  result.highest = highest.maxCoeff();
  result.unpinned = static_cast<Index>(unpinned(0));
  result.units_at_fault = worst_first(worst_of_row);
  result.periods_at_fault = worst_first(worst_of_column.rowwise().maxCoeff());
  if (!periods_across) std::swap(result.units_at_fault, result.periods_at_fault);
  return result;
}

}  // namespace phtt::core
