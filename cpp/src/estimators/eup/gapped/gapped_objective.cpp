#include "estimators/eup/gapped/gapped_objective.hpp"

#include <utility>

#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// Keeps the step finite if the factors absorb a regressor.
constexpr double kPreconditionerFloor = 1e-14;

/// The exact Gauss-Newton matrix is worth this many passes each time that it is renewed.
constexpr double kPassesForExactSteps = 8;

}  // namespace

Preconditioner::Preconditioner(const Mat& slope_products, const Mat& coupling,
                               ColumnEquations columns, Index width)
    : width_(width), columns_(std::move(columns)), response_(coupling) {
  const Index slopes = slope_products.rows();
  for (Index p = 0; p < slopes; ++p) columns_.solve(response_.middleCols(p * width, width));
  response_.resize(coupling.rows() * width, slopes);
  information_ = slope_products -
                 cross(Cells::ConstPart(coupling.data(), response_.rows(), slopes), response_);
  mirror_lower(information_);
  inverse_information_ = floored_inverse(information_, kPreconditionerFloor);
}

Vec Preconditioner::operator()(const Vec& gradient) const {
  const Index slopes = response_.cols();
  const Index rest = response_.rows();
  Vec step = gradient;
  step.head(slopes) =
      product(inverse_information_, gradient.head(slopes) - cross(response_, gradient.tail(rest)));
  if (rest > 0) columns_.solve(Eigen::Map<Mat>(step.data() + slopes, rest / width_, width_));
  step.tail(rest) -= product(response_, step.head(slopes));
  return step;
}

Mat GappedObjective::regress(const RowRegression& regression, const GappedPoint& point, Block block,
                             RowScratch& out) const {
  const Mat& basis = source_.col_basis();
  source_.load_residual(point.slopes, block, out.values);
  return regression.regress(out.values.data(), basis.middleRows(block.first, block.count),
                            source_.cells().select(block, point.columns.rightCols(basis.cols())),
                            out);
}

Evaluation GappedObjective::evaluate(const GappedPoint& point,
                                     Preconditioner* preconditioner) const {
  const Cells& cells = source_.cells();
  const Index cols = cells.cols();
  const Index d = dimension(point);
  const Index width = point.columns.cols();
  const Index free = free_slopes_ ? point.slopes.size() : 0;
  const Index preconditioned_slopes = preconditioner != nullptr ? free : 0;
  const RowDesign design = this->design(point);

  Evaluation result;
  result.rows.resize(cells.rows(), design.matrix.cols());
  const auto add_block = [&](Block block, Sums<6>& sums, RowScratch& scratch) {
    auto& [ssr, by_slope, by_column, slope_products, coupling, packed] = sums;
    const Mat& weighted = scratch.weighted;
    const RowRegression regression(cells, block, design);

    auto rows = result.rows.middleRows(block.first, block.count);
    rows = regress(regression, point, block, scratch);
    Mat loadings =
        side_by_side(rows.leftCols(d), source_.col_basis().middleRows(block.first, block.count));
    ssr(0) += scratch.squares;
    add_cross(by_slope, cells.flat(block, 1, free), as_columns(weighted, 1));
    cells.add_cross(block, by_column, weighted, loadings);
    if (preconditioner == nullptr) return;

    // Any factors fit a row with no more cells than coefficients, so it says nothing about them.
    for (Index i = 0; i < block.count; ++i) {
      if (source_.row_counts()[block.first + i] <= real(rows.cols())) loadings.row(i).setZero();
    }
    cells.add_cross(block, packed, cells.weights(block), pair_products(loadings));
    for (Index p = 0; p < preconditioned_slopes; ++p) {
      regression.regress(cells.values(block, p + 1).data(), scratch);
      add_cross(slope_products.col(p), cells.flat(block, 1, preconditioned_slopes),
                as_columns(weighted, 1));
      cells.add_cross(block, coupling.middleCols(p * width, width), weighted, loadings);
    }
  };
  auto [ssr, by_slope, by_column, slope_products, coupling, packed] =
      sum_blocks<6, RowScratch>(cells.partition(),
                                {{{1, 1},
                                  {free, 1},
                                  {cols, width},
                                  {preconditioned_slopes, preconditioned_slopes},
                                  {cols, preconditioned_slopes * width},
                                  {cols, preconditioner != nullptr ? pair_count(width) : 0}}},
                                4 + real(pair_count(d + 3)) / 4, add_block);

  result.ssr = ssr(0);
  result.gradient.resize(free + by_column.size());
  result.gradient.head(free) = by_slope;
  result.gradient.tail(by_column.size()) = as_columns(by_column, 1);
  if (preconditioner != nullptr) {
    mirror_lower(slope_products);
    ColumnEquations equations(std::move(packed), width);
    if (cells.has_short_spells() &&
        ColumnEquations::exact_is_cheap(cells, design.matrix.cols(), width, kPassesForExactSteps)) {
      equations.make_exact(cells, design,
                           side_by_side(result.rows.leftCols(d), source_.col_basis()));
    }
    *preconditioner = Preconditioner(slope_products, coupling, std::move(equations), width);
  }
  return result;
}

GappedPoint GappedObjective::moved(GappedPoint point, const Vec& step) const {
  const Index size = point.columns.size();
  if (free_slopes_) point.slopes += step.head(point.slopes.size());
  Eigen::Map<Vec>(point.columns.data(), size) += step.tail(size);
  return point;
}

GappedPoint GappedObjective::point_at(Vec slopes, In factors) const {
  const Mat basis = orthonormalize(side_by_side(source_.row_basis(), factors));
  return {std::move(slopes), side_by_side(basis.rightCols(factors.cols()),
                                          Mat::Zero(factors.rows(), source_.col_basis().cols()))};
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
  return rotated;
}

}  // namespace phtt::core
