#include "estimators/eup/gapped/step_plan.hpp"

#include <algorithm>
#include <utility>

namespace phtt::core {
namespace {

/// Keeps the step finite if the factors absorb a regressor.
constexpr double kPreconditionerFloor = 1e-14;

/// What the columns' factors and effects are multiplied by in each row.
Mat informative_loadings(const GappedObjective& objective, const GappedPoint& point,
                         const Evaluation& at) {
  const GappedSource& source = objective.source();
  Mat loadings = side_by_side(at.rows.leftCols(objective.dimension(point)), source.col_basis());
  // Any factors fit a row with no more cells than coefficients, so it says nothing about them.
  for (Index i = 0; i < loadings.rows(); ++i) {
    if (source.row_counts()[i] <= real(at.rows.cols())) loadings.row(i).setZero();
  }
  return loadings;
}

}  // namespace

SharedGroups groups_at(const GappedObjective& objective, const Evaluation& at) {
  // Gaps give each group slow directions of its own, which cost a descent more passes than this.
  constexpr double kPassesForGroups = 100;
  constexpr double kNearlyFull = 0.9;
  // Small groups' equations slow down every step, and soon cease to fit as the factors move.
  constexpr double kMostNumbersPerCell = 3;
  const Cells& cells = objective.source().cells();
  if (real(objective.source().model().cells) > kNearlyFull * real(cells.rows() * cells.cols()) ||
      GroupEquations::numbers(cells) > kMostNumbersPerCell * real(cells.stored_cells()) ||
      GroupEquations::cost(cells, at.design.matrix.cols()) > kPassesForGroups) {
    return nullptr;
  }
  return std::make_shared<GroupEquations>(cells, at.design);
}

Preconditioner::Preconditioner(const GappedObjective& objective, const GappedPoint& point,
                               const Evaluation& at, double exact_passes, SharedGroups groups)
    : width_(point.columns.cols()),
      levels_(objective.source().cells().levels),
      groups_(std::move(groups)) {
  const Cells& cells = objective.source().cells();
  const Index slopes = objective.free_slopes(point);
  const Index size = at.design.matrix.cols();
  const Mat loadings = informative_loadings(objective, point, at);
  const auto add_block = [&](Block block, Sums<2>& sums, GappedObjective::Scratch& scratch) {
    if (slopes == 0) return;
    const auto rows = loadings.middleRows(block.first, block.count);
    scratch.regression.set(cells, block, at.design);
    scratch.regression.add_products(cells.flat(block, 1, slopes), sums[0], scratch, [&](Index p) {
      cells.add_cross(block, sums[1].middleCols(p * width_, width_), scratch.weighted, rows);
    });
  };
  auto [products, coupling] = sum_blocks<2, GappedObjective::Scratch>(
      cells.partition(), {{{slopes, slopes}, {cells.cols(), slopes * width_}}},
      4 + real(pair_count(size + 2)) / 4, add_block);
  columns_ = ColumnEquations(cells, loadings, objective.source().col_basis().cols());
  if (ColumnEquations::exact_cost(cells, size, width_) < exact_passes)
    columns_.make_exact(cells, at.design, loadings);

  response_ = coupling;
  for (Index p = 0; p < slopes; ++p) columns_.solve(response_.middleCols(p * width_, width_));
  response_.resize(cells.cols() * width_, slopes);
  coupling.resize(response_.rows(), slopes);
  information_ = mirrored(products - cross(coupling, response_));
  inverse_information_ = floored_inverse(information_, kPreconditionerFloor);
}

void Preconditioner::renew_columns(const GappedObjective& objective, const GappedPoint& point,
                                   const Evaluation& at) {
  columns_ = ColumnEquations(objective.source().cells(), informative_loadings(objective, point, at),
                             objective.source().col_basis().cols());
}

void Preconditioner::apply(Vec& vector) const {
  const Index slopes = response_.cols();
  const Index rest = response_.rows();
  Vec of_slopes = vector.head(slopes);
  add_cross(of_slopes, response_, vector.segment(slopes, rest), -1);
  set_product(vector.head(slopes), inverse_information_, of_slopes);
  if (rest > 0) columns_.solve(Eigen::Map<Mat>(vector.data() + slopes, rest / width_, width_));
  add_product(vector.segment(slopes, rest), response_, vector.head(slopes), -1);
  if (levels_) levels_->solve(vector.tail(levels_->size()));
  if (groups_) groups_->refine(vector.tail(levels_->size()));
}

}  // namespace phtt::core
