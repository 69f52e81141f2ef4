#include "panel/gapped/gapped_source.hpp"

#include <algorithm>
#include <utility>

#include "panel/gapped/two_way.hpp"

namespace phtt::core {
namespace {

/// The additive effects are fitted until the sum of squares is within this share of its minimum,
/// which leaves relative errors of about 1e-14 in the values.
constexpr double kEffectsTolerance = 1e-28;
/// A regressor that keeps less than this share of its sum of squares is absorbed by the effects.
constexpr double kAbsorbedShare = 1e-20;

/// Sets a value to zero where its mark is zero, negative or NaN.
void zero_unless_positive(Cells::Part values, const Mat& marks) {
  kernel().where_positive(values.data(), marks.data(), values.data(), values.size());
}

}  // namespace

GappedSource::GappedSource(const Sample& sample, Side columns, bool constant, Index group,
                           std::shared_ptr<const ObservedCells> known)
    : model_(sample.model),
      side_(columns),
      cells_(
          {sample.panel, columns, model_.variables() + (constant ? 1 : 0), group, std::move(known)},
          model_.variables() + (constant ? 1 : 0)) {
  for (const Side side : kSides) {
    const auto stored = [&](Mat values) {
      return side == side_ ? cells_.to_stored_order(values) : std::move(values);
    };
    bases_[side] = stored(model_.known_basis(side));
    const Mat given = stored(model_.known(side));
    roots_[side] = cross(bases_[side], given);
    inverse_roots_[side] = coefficients_on(given, bases_[side]);
  }
  load(sample.panel);
  Mat products = centre();
  if (!model_.effects.categories.empty())
    cells_.levels = std::make_shared<CellLevels>(model_, cells_, side_);
  if (model_.additive() || model_.has_further()) products = remove_effects(products.diagonal());
  coordinates_ = Coordinates(model_, summary_, products);
  for_blocks(cells_.partition(), 3, [&](Block block, Mat& /*scratch*/) {
    coordinates_.mix(cells_.values(block, 0, model_.variables()));
    if (constant) cells_.values(block, model_.variables()).setConstant(coordinates_.constant());
  });
}

GappedSource::GappedSource(const GappedSource& whole, In mixes)
    : model_(whole.model_),
      side_(whole.side_),
      cells_(whole.cells_, mixes.cols()),
      bases_(whole.bases_),
      row_counts_(whole.row_counts_) {
  cells_.levels = whole.cells_.levels;
  for_blocks(cells_.partition(), real(mixes.cols()), [&](Block block, Mat& /*scratch*/) {
    const auto from = whole.cells_.flat(block, 0, mixes.rows());
    set_product(Cells::Part(cells_.values(block, 0).data(), from.rows(), mixes.cols()), from,
                mixes);
    cells_.weights(block) = whole.cells_.weights(block);
  });
}

/// Copies the data, and sets the means.
void GappedSource::load(const Panel& panel) {
  const Index variables = model_.variables();
  const std::vector<MatrixView> views = views_of(panel);
  Vec by_row(cells_.rows());
  row_counts_.setZero(cells_.rows());
  for (Index i = 0; i < cells_.rows(); ++i) {
    for (const auto& run : cells_.runs(i)) row_counts_[i] += real(run.end - run.first);
  }
  const auto [sums, by_col] = sum_blocks<2>(
      cells_.partition(), {{{variables, 1}, {cells_.cols(), 1}}}, 8,
      [&](Block block, Sums<2>& partial, Mat& gaps) {
        auto weights = cells_.weights(block);
        weights.setOnes();
        if (weighted(panel)) cells_.load(block, panel, panel.weights, weights);
        gaps = weights;
        for (Index a = 0; a < variables; ++a) {
          auto values = cells_.values(block, a);
          cells_.load(block, panel, views[a], values);
          add_scaled(gaps, values, 0);  // 0 * NaN is NaN, which marks the cell as missing.
        }
        for (Index a = 0; a < variables; ++a) zero_unless_positive(cells_.values(block, a), gaps);
        zero_unless_positive(weights, gaps);
        add_cross(partial[0], cells_.flat(block, 0, variables), cells_.flat_weights(block));
        set_product(by_row.segment(block.first, block.count), weights, Vec::Ones(weights.cols()));
        cells_.add_cross(block, partial[1], weights, Vec::Ones(block.count));
      });
  summary_.means = sums / by_col.sum();
  period_shares_ = (side_ == Side::periods ? Vec(by_col) : by_row) / by_col.sum();
  mean_weight_ = by_col.sum() / real(model_.cells);
}

/// Adds to the lower triangle.
void GappedSource::add_variable_gram(Block block, Mat& products, Mat& scratch) const {
  constexpr Index kAtOnce = 6;  // So that the variables are read less often.
  const auto weights = cells_.flat_weights(block);
  scratch.resize(weights.rows(), std::min(kAtOnce, model_.variables()));
  for (Index first = 0; first < model_.variables(); first += kAtOnce) {
    const auto later = cells_.flat(block, first, model_.variables() - first);
    const Index count = std::min(kAtOnce, later.cols());
    for (Index a = 0; a < count; ++a) multiply_entries(scratch.col(a), later.col(a), weights);
    add_cross(products.block(first, first, later.cols(), count), later, scratch.leftCols(count));
  }
}

/// Scales the weights, subtracts the means if the model has a level, and gives the inner products.
Mat GappedSource::centre() {
  const Index variables = model_.variables();
  const bool level = model_.intercept || model_.additive();
  auto [products, total] = sum_blocks<2>(
      cells_.partition(), {{{variables, variables}, {1, 1}}}, 4,
      [&](Block block, Sums<2>& sums, Mat& scratch) {
        if (cells_.has_weights()) cells_.weights(block) *= 1 / mean_weight_;
        sums[1](0) += ((cells_.values(block, 0).array() - summary_.means[0]).square() *
                       cells_.weights(block).array())
                          .sum();
        for (Index a = 0; level && a < variables; ++a)
          cells_.values(block, a).array() -= summary_.means[a];
        add_variable_gram(block, sums[0], scratch);
      });
  summary_.total_ss = total(0);
  summary_.magnitudes =
      (products.diagonal() / real(model_.cells) + (level ? 1 : 0) * summary_.means.cwiseAbs2())
          .cwiseSqrt();
  return mirrored(std::move(products));
}

Mat GappedSource::remove_effects(const Vec& squares_before) {
  const Index variables = model_.variables();
  TwoWayRegression regression(cells_, row_basis(), col_basis(), col_basis().cols());
  for (const Side side : kSides)
    summary_.effects[side].resize(model_.size(side) * model_.effects[side].count(), variables);
  summary_.categories.resize(cells_.level_count(), variables);
  std::vector<TwoWayRegression::Coefficients> fits;
  for (Index a = 0; a < variables; ++a) {
    const auto& fit = fits.emplace_back(regression.fit(a, kEffectsTolerance));
    effects_converged_ &= fit.converged;
    summary_.categories.col(a) = fit.of_levels;
    for (const Side side : kSides) {
      Mat effects =
          on_known(side, side == side_ ? fit.of_cols : cells_.to_panel_order(fit.of_rows));
      if (!model_.intercept && model_.has_effects(side))
        effects.col(0).array() += summary_.means[a];
      summary_.effects[side].col(a) = as_columns(effects, 1);
    }
  }

  Mat products = sum_of_blocks(cells_.partition(), {variables, variables}, 4,
                               [&](Block block, Mat& total, Mat& scratch) {
                                 for (Index a = 0; a < variables; ++a)
                                   regression.subtract(block, fits[a], cells_.values(block, a));
                                 add_variable_gram(block, total, scratch);
                               });
  for (Index a = 1; a < variables; ++a) {
    // The remainder of an absorbed regressor is only the iteration's error, so count it as zero.
    if (products(a, a) < kAbsorbedShare * squares_before[a]) products(a, a) = 0;
  }
  return mirrored(std::move(products));
}

Mat GappedSource::variable_gram() const {
  return mirrored(sum_of_blocks(
      cells_.partition(), {model_.variables(), model_.variables()}, 4,
      [&](Block block, Mat& total, Mat& scratch) { add_variable_gram(block, total, scratch); }));
}

Model GappedSource::model_with_short_units() const {
  Model model = model_;
  model.units_by_cells.resize(model.periods + 1);
  for (const double count : row_counts_) ++model.units_by_cells[static_cast<Index>(count)];
  return model;
}

Mat GappedSource::on_known(Side side, In effects) const {
  return outer(effects, inverse_roots_[side]);
}

Mat GappedSource::on_basis(Side side, In effects) const { return outer(effects, roots_[side]); }

void GappedSource::load_residual(const Vec& slopes, Block block, Mat& values) const {
  values.resize(block.count, cells_.width(block));
  set_product(Cells::Part(values.data(), values.size(), 1),
              cells_.flat(block, 0, slopes.size() + 1), residual_weights(slopes));
}

}  // namespace phtt::core
