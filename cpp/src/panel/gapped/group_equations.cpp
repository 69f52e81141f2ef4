#include "panel/gapped/group_equations.hpp"

#include <algorithm>
#include <cmath>

#include "panel/gapped/column_equations.hpp"

namespace phtt::core {
namespace {

constexpr Index kGroupRowsAtOnce = 128;
constexpr double kGroupSolves = 10;
/// The equations may hold this many numbers for each stored cell.
constexpr double kGroupMemoryPerCell = 8;

/// For each row, the upper triangle of R in R R' = (sum_j w_ij a_j a_j')^-1, packed as a column.
Mat inverse_roots_of(const Cells& cells, const RowDesign& a) {
  const Index size = a.matrix.cols();
  Mat roots(cells.rows(), pair_count(size));
  for_blocks(cells.partition(), 1, [&](Block block, Mat& /*scratch*/) {
    const SmallSystems systems(cells.row_sums(block, a.pairs), size, SmallSystems::Scale::common);
    for (Index c = 0; c < size; ++c)
      roots.block(block.first, pair_count(c), block.count, c + 1) = systems.inverse_root(c);
  });
  return roots;
}

/// The weights of some stored rows, in all columns.
Mat weights_in(const Cells& cells, const Positions& rows) {
  Mat weights = Mat::Zero(count_of(rows), cells.cols());
  for (Index r = 0; r < count_of(rows); ++r) {
    const Block block = cells.partition().containing(rows[r]);
    const auto stored = cells.weights(block);
    const Positions& columns = cells.columns(block);
    for (Index j = 0; j < stored.cols(); ++j)
      weights(r, columns[j]) = stored(rows[r] - block.first, j);
  }
  return weights;
}

/// The sum over `rows` of w_ij w_ik a_j' M_i^-1 a_k, in the lower triangle.
Mat explained_by_rows(const Cells& cells, const Positions& rows, In a, In inverse_roots) {
  Mat sums = Mat::Zero(cells.cols(), cells.cols());
  for (auto first = rows.begin(); first != rows.end();) {
    const Positions some(first, first + std::min<Index>(kGroupRowsAtOnce, rows.end() - first));
    first += count_of(some);
    const Mat weights = weights_in(cells, some);
    const Mat roots = rows_at(inverse_roots, some);
    for (Index c = 0; c < a.cols(); ++c) {
      Mat part = outer(roots.middleCols(pair_count(c), c + 1), a.leftCols(c + 1));
      multiply_entries(part, part, weights);
      add_gram(sums, part);
    }
  }
  return mirrored(std::move(sums));
}

}  // namespace

GroupEquations::GroupEquations(const Cells& cells, const RowDesign& a)
    : levels_(*cells.levels),
      roots_(levels_.weights().cwiseSqrt()),
      equations_(levels_.groups().size()),
      cols_(cells.cols()) {
  const Mat inverse_roots = inverse_roots_of(cells, a);
  parallel_for(count_of(equations_), work(cells, a.matrix.cols()), [&](Index g) {
    checkpoint();
    const auto& [first, rows] = levels_.groups()[g];
    const Vec roots = roots_.segment(first, cols_);
    const Vec scales = where_positive(roots, roots.cwiseInverse());
    Mat matrix = explained_by_rows(cells, rows, a.matrix, inverse_roots);
    multiply_entries(matrix, matrix, outer(-scales, scales));
    matrix.diagonal().array() += 1 + ColumnEquations::kRidge;
    ColumnEquations::close_open_directions(matrix, roots, a.matrix);
    if (equations_[g].emplace(matrix).dependent()) equations_[g].reset();
  });
}

double GroupEquations::work(const Cells& cells, Index a_size) {
  if (a_size == 0) return HUGE_VAL;
  const double cols = real(cells.cols());
  const double numbers = real(count_of(cells.levels->groups())) * cols * cols;
  if (numbers > kGroupMemoryPerCell * real(cells.stored_cells())) return HUGE_VAL;
  double rows = 0;
  for (const auto& group : cells.levels->groups()) rows += real(count_of(group.rows));
  return rows * cols * cols * real(a_size) / 2 + numbers * (cols / 2 + 8 * kGroupSolves);
}

void GroupEquations::refine(Out right) const {
  parallel_for(count_of(equations_), 8 * real(roots_.size() * cols_), [&](Index g) {
    if (!equations_[g]) return;
    const Index first = levels_.groups()[g].first;
    const Vec roots = roots_.segment(first, cols_);
    auto own = right.middleRows(first, cols_);
    scale_rows(own, roots);
    multiply_entries(own, equations_[g]->solve(own), where_positive(roots, roots.cwiseInverse()));
  });
}

}  // namespace phtt::core
