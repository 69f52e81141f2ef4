#include "estimators/eup/gapped/gapped_objective.hpp"

#include <algorithm>
#include <utility>

#include "linalg/decompositions.hpp"

namespace phtt::core {

GappedObjective::GappedObjective(const GappedSource& source, bool free_slopes, Omitted omitted)
    : source_(source),
      free_slopes_(free_slopes),
      omitted_(std::move(omitted)),
      row_basis_(source.row_basis()) {
  for (const Index j : omitted_.cols) row_basis_.row(j).setZero();
}

void GappedObjective::set_design(RowDesign& design, const GappedPoint& point) const {
  set_side_by_side(design.matrix, point.columns.leftCols(dimension(point)), row_basis_);
  source_.cells().set_pairs(design.pairs, design.matrix);
}

// An omitted cell gets zeros for its outcome and its fit, so it adds to no sum.
void GappedObjective::regress(const RowDesign& design, const GappedPoint& point, Block block,
                              Out coefficients, Scratch& out) const {
  const Cells& cells = source_.cells();
  const Vec mix = residual_weights(point.slopes);
  cells.select(block, point.columns.rightCols(source_.col_basis().cols()), out.effects);
  out.regression.set(cells, block, design);
  out.regression.solve(
      less_levels(row_outcome(cells.flat(block, 0, mix.size()), mix.data(),
                              source_.col_basis().middleRows(block.first, block.count), out.effects,
                              omitted_.means.size() > 0 ? -omitted_.means.dot(mix) : 0),
                  cells, block, point.levels.data(), out.levels),
      coefficients, out);
  const Positions& rows = omitted_.rows;
  for (auto i = std::lower_bound(rows.begin(), rows.end(), block.first);
       i != rows.end() && *i < block.first + block.count; ++i) {
    out.weighted.row(*i - block.first).setZero();
    coefficients.row(*i - block.first).setZero();
  }
  const Positions& cols = cells.columns(block);
  for (const Index j : omitted_.cols) {
    const auto at = std::lower_bound(cols.begin(), cols.end(), j);
    if (at != cols.end() && *at == j) out.weighted.col(at - cols.begin()).setZero();
  }
  out.regression.residualise(coefficients, out);
}

void GappedObjective::evaluate(const GappedPoint& point, Evaluation& result,
                               Workspace& workspace) const {
  const Cells& cells = source_.cells();
  const Index d = dimension(point);
  const Index free = free_slopes(point);
  set_design(result.design, point);
  result.rows.resize(cells.rows(), result.design.matrix.cols());
  const auto add_block = [&](Block block, Sums<4>& sums, Scratch& scratch) {
    auto& [ssr, by_slope, by_column, by_level] = sums;
    const auto rows = result.rows.middleRows(block.first, block.count);
    regress(result.design, point, block, rows, scratch);
    set_side_by_side(scratch.loadings, rows.leftCols(d),
                     source_.col_basis().middleRows(block.first, block.count));
    ssr(0) += scratch.squares;
    add_cross(by_slope, cells.flat(block, 1, free), as_columns(scratch.weighted, 1));
    if (omitted_.means.size() > 0) by_slope -= scratch.weighted.sum() * omitted_.means.tail(free);
    cells.add_cross(block, by_column, scratch.weighted, scratch.loadings);
    if (cells.levels) cells.levels->add_sums(block, scratch.weighted, by_level.data());
  };
  const auto& [ssr, by_slope, by_column, by_level] = workspace.run(
      cells.partition(),
      {{{1, 1}, {free, 1}, {cells.cols(), point.columns.cols()}, {cells.level_count(), 1}}},
      4 + real(pair_count(d + 3)) / 4, add_block);
  result.ssr = ssr(0);
  result.gradient.resize(free + by_column.size() + by_level.size());
  result.gradient.head(free) = by_slope;
  result.gradient.segment(free, by_column.size()) = as_columns(by_column, 1);
  result.gradient.tail(by_level.size()) = by_level;
}

bool GappedObjective::take_out_rows(const GappedPoint& point, Evaluation& result) const {
  if (!omitted_.cols.empty() || omitted_.means.size() > 0 || point.levels.size() > 0) return false;
  const Cells& cells = source_.cells();
  const Index d = dimension(point);
  const Index free = free_slopes(point);
  const Vec mix = residual_weights(point.slopes);
  for (const Index i : omitted_.rows) {
    const Block block = cells.partition().containing(i);
    const Mat row = transposed(cells.values(block, 0, mix.size()).middleRows(i - block.first, 1));
    const auto variables = as_columns(row, mix.size());
    const Mat loadings =
        side_by_side(result.rows.block(i, 0, 1, d), source_.col_basis().middleRows(i, 1));
    Mat fitted = outer(point.columns, loadings);
    add_outer(fitted, row_basis_, result.rows.block(i, d, 1, row_basis_.cols()));
    const Vec residuals = product(variables, mix) - cells.select(block, fitted);
    const Vec weighted =
        residuals.cwiseProduct(cells.weights(block).row(i - block.first).transpose());
    result.ssr -= inner(weighted, residuals);
    add_cross(result.gradient.head(free), variables.middleCols(1, free), weighted, -1);
    cells.add_cross(block, as_matrix(result.gradient.tail(point.columns.size()), cells.cols()),
                    transposed(weighted), -loadings);
    result.rows.row(i).setZero();
  }
  return true;
}

void GappedObjective::move(GappedPoint& point, const Vec& step, double length) const {
  const Index free = free_slopes(point);
  point.slopes.head(free) += length * step.head(free);
  kernel().add_multiple(point.columns.data(), length, step.data() + free, point.columns.size());
  point.levels += length * step.tail(point.levels.size());
  for (const Index j : omitted_.cols) point.columns.row(j).setZero();
}

GappedPoint GappedObjective::point_at(Vec slopes, In factors) const {
  const Mat basis = orthonormalize(side_by_side(source_.row_basis(), factors));
  return {std::move(slopes),
          side_by_side(basis.rightCols(factors.cols()),
                       Mat::Zero(factors.rows(), source_.col_basis().cols())),
          Vec::Zero(source_.cells().level_count())};
}

GappedPoint GappedObjective::principal(const GappedPoint& point, const Mat& rows) const {
  const Index d = dimension(point);
  const Mat& basis = source_.col_basis();
  Mat factors = project_off(source_.row_basis(), point.columns.leftCols(d));
  Mat loadings = project_off(basis, rows.leftCols(d));
  Mat effects = point.columns.rightCols(basis.cols());
  add_product(effects, factors, cross(rows.leftCols(d), basis));
  to_principal_axes(factors, loadings);
  GappedPoint rotated = point_at(point.slopes, factors);
  rotated.columns.rightCols(basis.cols()) = effects;
  rotated.levels = point.levels;
  return rotated;
}

}  // namespace phtt::core
