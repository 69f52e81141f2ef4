#include "panel/gapped/group_equations.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "panel/gapped/column_equations.hpp"

namespace phtt::core {
namespace {

constexpr Index kGroupRowsAtOnce = 48;
constexpr double kGroupSolves = 10;
/// The equations may hold this many numbers for each stored cell, and this many more.
constexpr double kGroupMemoryPerCell = 8;
constexpr double kGroupMemory = 1e7;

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

/// Calls visit(some, first, width) for a few of the `rows` at a time, and the columns that hold
/// their cells. Neighbouring rows have similar spells.
template <class Visit>
void for_neighbours(const Cells& cells, const Positions& rows, const Visit& visit) {
  for (auto next = rows.begin(); next != rows.end();) {
    const Positions some(next, next + std::min<Index>(kGroupRowsAtOnce, rows.end() - next));
    next += count_of(some);
    Index first = cells.cols();
    Index end = 0;
    for (const Index i : some) {
      first = std::min<Index>(first, cells.runs(i).begin()->first);
      end = std::max<Index>(end, std::prev(cells.runs(i).end())->end);
    }
    visit(some, first, end - first);
  }
}

Mat weights_in(const Cells& cells, const Positions& rows, Index first, Index width) {
  Mat weights = Mat::Zero(count_of(rows), width);
  for (Index r = 0; r < count_of(rows); ++r) {
    const Block block = cells.partition().containing(rows[r]);
    const auto stored = cells.weights(block);
    const Positions& columns = cells.columns(block);
    for (Index j = 0; j < stored.cols(); ++j) {
      const Index at = columns[j] - first;
      if (at >= 0 && at < width) weights(r, at) = stored(rows[r] - block.first, j);
    }
  }
  return weights;
}

/// The sum over `rows` of w_ij w_ik a_j' M_i^-1 a_k.
Mat explained_by_rows(const Cells& cells, const Positions& rows, In a, In inverse_roots) {
  Mat sums = Mat::Zero(cells.cols(), cells.cols());
  Mat parts;
  for_neighbours(cells, rows, [&](const Positions& some, Index first, Index width) {
    const Mat weights = weights_in(cells, some, first, width);
    const Mat roots = rows_at(inverse_roots, some);
    parts.resize(roots.rows() * a.cols(), width);
    for (Index c = 0; c < a.cols(); ++c) {
      auto part = parts.middleRows(c * roots.rows(), roots.rows());
      add_outer(part, roots.middleCols(pair_count(c), c + 1), a.block(first, 0, width, c + 1), 1,
                true);
      multiply_entries(part, part, weights);
    }
    add_gram(sums.block(first, first, width, width), parts);
  });
  return mirrored(std::move(sums));
}

double group_work(const Cells& cells, Index a_size) {
  const double cols = real(cells.cols());
  double work = 0;
  for (const auto& group : cells.levels->groups()) {
    work += cols * cols * (cols / 4 + 8 * kGroupSolves);
    for_neighbours(cells, group.rows, [&](const Positions& some, Index /*first*/, Index width) {
      work += real(count_of(some) * a_size * width * width) / 2;
    });
  }
  return work;
}

}  // namespace

GroupEquations::GroupEquations(const Cells& cells, const RowDesign& a)
    : levels_(cells.levels),
      roots_(levels_->weights().cwiseSqrt()),
      equations_(levels_->groups().size()),
      cols_(cells.cols()) {
  const Mat inverse_roots = inverse_roots_of(cells, a);
  parallel_for(count_of(equations_), group_work(cells, a.matrix.cols()), [&](Index g) {
    checkpoint();
    const auto& [first, rows] = levels_->groups()[g];
    const Vec roots = roots_.segment(first, cols_);
    const Vec scales = where_positive(roots, roots.cwiseInverse());
    Mat matrix = explained_by_rows(cells, rows, a.matrix, inverse_roots);
    multiply_entries(matrix, matrix, outer(-scales, scales));
    matrix.diagonal().array() += 1 + ColumnEquations::kRidge;
    ColumnEquations::close_open_directions(matrix, roots, a.matrix);
    if (equations_[g].emplace(matrix).dependent()) equations_[g].reset();
  });
}

double GroupEquations::numbers(const Cells& cells) {
  return cells.levels ? real(count_of(cells.levels->groups())) * std::pow(real(cells.cols()), 2)
                      : 0;
}

double GroupEquations::cost(const Cells& cells, Index a_size) {
  const double most = kGroupMemory + kGroupMemoryPerCell * real(cells.stored_cells());
  if (a_size == 0 || numbers(cells) == 0 || numbers(cells) > most) return HUGE_VAL;
  return ColumnEquations::in_passes(cells, group_work(cells, a_size));
}

void GroupEquations::refine(Out right) const {
  parallel_for(count_of(equations_), 8 * real(roots_.size() * cols_), [&](Index g) {
    if (!equations_[g]) return;
    const Index first = levels_->groups()[g].first;
    const Vec roots = roots_.segment(first, cols_);
    auto own = right.middleRows(first, cols_);
    scale_rows(own, roots);
    multiply_entries(own, equations_[g]->solve(own), where_positive(roots, roots.cwiseInverse()));
  });
}

}  // namespace phtt::core
