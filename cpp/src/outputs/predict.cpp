#include <array>
#include <cmath>
#include <utility>

#include "imputation/imputation.hpp"
#include "outputs/conversion.hpp"
#include "outputs/derived.hpp"
#include "outputs/further.hpp"

namespace phtt::core {
namespace {

/// values += weight * the block's columns of `view`.
void add_view(Out values, double weight, MatrixView view, Block block, Mat& scratch) {
  view.data += block.first * view.col_stride;
  view.cols = block.count;
  scratch.resize(view.rows, view.cols);
  gather(view, {0, 0, view.rows}, scratch);
  add_scaled(values, scratch, weight);
}

/// Each position's place among those that were not `dropped`, or -1.
std::vector<Index> kept_places(Index count, const std::vector<Index>& dropped) {
  std::vector<Index> places(count, -1);
  Index next = 0;
  for (const Index position : kept_positions(count, dropped)) places[position] = next++;
  return places;
}

/// Counts the cells whose least squares predictions the data do not pin down.
class Unpinned {
 public:
  explicit Unpinned(const Panel& labels) : labels_(labels) {}

  void add(Index period, Index unit) {
    if (++count_ <= kNamedCells)
      cells_ += text(count_ > 1 ? "; " : "", cell_label(labels_, period, unit));
  }

  Prediction with_warning(Matrix values) const {
    Prediction prediction{std::move(values), {}};
    if (count_ == 0) return prediction;
    warn(prediction.warnings, Code::unpinned_predictions, "the data do not pin down ", count_,
         " of these least squares predictions, which may be far off (", cells_,
         count_ > kNamedCells ? "; ..." : "",
         "); use the shrunk predictions, which are the default");
    return prediction;
  }

 private:
  static constexpr Index kNamedCells = 5;
  const Panel& labels_;
  Index count_ = 0;
  std::string cells_;
};

/// The intercept plus the heterogeneity, which is NaN for dropped units and periods.
class CellPredictor {
 public:
  CellPredictor(const Fit& fit, bool shrink, FurtherValues further)
      : places_{kept_places(fit.factors.rows, fit.dropped_periods),
                kept_places(fit.loadings.rows, fit.dropped_units)},
        kept_periods_(fit.factors.rows - count_of(fit.dropped_periods)),
        further_(std::move(further)),
        further_effects_{further_of(fit, false), further_of(fit, shrink)} {
    const Estimate estimate = estimate_of(fit);
    const auto terms_of = [&](const Heterogeneity& parts) {
      BySide<Mat> terms = parts.terms(estimate.model, estimate.intercept());
      for (const Side side : kSides)
        terms[side] = with_dropped_rows(terms[side], estimate.selection.dropped[side]);
      return terms;
    };
    least_squares_ = terms_of(estimate.parts);
    if (!fit.internal.gaps) return;
    states_ = fit.internal.gaps->cell_states.data();
    if (shrink) shrunk_ = terms_of(shrunk_parts(fit));
  }

  /// `row` is the cell's place in the list.
  double at(Index t, Index i, Index row) const {
    if (t < 0 || t >= count_of(places_.periods) || i < 0 || i >= count_of(places_.units))
      return kNaN;
    const BySide<Mat>& terms = shrunk_ && state(t, i) != kUsedCell ? *shrunk_ : least_squares_;
    return terms.periods.row(t).dot(terms.units.row(i)) + further_at(t, i, row);
  }

  /// Sets the values of a block of units.
  void fill(Out values, Block block) const {
    const auto of = [&](const BySide<Mat>& terms) {
      return outer(terms.periods, terms.units.middleRows(block.first, block.count));
    };
    values = of(least_squares_);
    const bool further = !further_effects_[0].empty();
    if (!shrunk_ && !further) return;
    const Mat shrunk = shrunk_ ? of(*shrunk_) : Mat();
    for (Index i = 0; i < block.count; ++i) {
      for (Index t = 0; t < values.rows(); ++t) {
        if (shrunk_ && state(t, block.first + i) != kUsedCell) values(t, i) = shrunk(t, i);
        if (further) values(t, i) += further_at(t, block.first + i, 0);
      }
    }
  }

  bool may_be_unpinned() const { return states_ != nullptr && !shrunk_; }

  /// Whether `prediction` is a number that the data do not pin down.
  bool is_unpinned(double prediction, Index t, Index i) const {
    return may_be_unpinned() && !std::isnan(prediction) && state(t, i) == kUnpinnedCell;
  }

 private:
  double further_at(Index t, Index i, Index row) const {
    return further_.at(further_effects_[shrunk_ && state(t, i) != kUsedCell ? 1 : 0], t, i, row);
  }

  std::uint8_t state(Index t, Index i) const {
    if (places_.periods[t] < 0 || places_.units[i] < 0) return kUsedCell;
    return states_[places_.units[i] * kept_periods_ + places_.periods[t]];
  }

  BySide<Positions> places_;
  Index kept_periods_;
  FurtherValues further_;
  std::array<std::vector<Matrix>, 2> further_effects_;  ///< For used cells, and for gaps.
  BySide<Mat> least_squares_;
  std::optional<BySide<Mat>> shrunk_;
  const std::uint8_t* states_ = nullptr;
};

/// The predictions, or the outcome less those.
Matrix predict_blocks(const Panel& panel, const Fit& fit, const CellPredictor& predictor,
                      bool residuals) {
  const Index periods = fit.factors.rows;
  const Index units = fit.loadings.rows;
  const std::vector<double> slopes = fit.slopes();
  checkpoint();
  Matrix all{periods, units, std::vector<double>(periods * units)};
  for_blocks(Partition(units, periods), real(4 * (count_of(slopes) + fit.factor_dim + 1)),
             [&](Block block, Mat& scratch) {
               Eigen::Map<Mat> values(all.values.data() + block.first * periods, periods,
                                      block.count);
               predictor.fill(values, block);
               for (std::size_t p = 0; p < slopes.size(); ++p)
                 add_view(values, slopes[p], panel.x[p], block, scratch);
               if (!residuals) return;
               values *= -1;
               add_view(values, 1, panel.y, block, scratch);
               for (Index i = 0; weighted(panel) && i < block.count; ++i) {
                 for (Index t = 0; t < periods; ++t) {
                   if (!(panel.weights(t, block.first + i) > 0)) values(t, i) = kNaN;
                 }
               }
             });
  return all;
}

}  // namespace

Matrix factor_structure_of(const Fit& fit) {
  Matrix structure{fit.factors.rows, fit.loadings.rows,
                   std::vector<double>(fit.factors.rows * fit.loadings.rows)};
  add_outer(Eigen::Map<Mat>(structure.values.data(), structure.rows, structure.cols),
            to_eigen(fit.factors), to_eigen(fit.loadings));
  return structure;
}

Prediction predict_grid(const Panel& panel, const Fit& fit, bool shrink) {
  const CellPredictor predictor(fit, shrink, {fit, panel});
  Matrix fitted = predict_blocks(panel, fit, predictor, false);
  Unpinned unpinned(panel);
  for (Index i = 0; predictor.may_be_unpinned() && i < fitted.cols; ++i) {
    for (Index t = 0; t < fitted.rows; ++t) {
      if (predictor.is_unpinned(fitted(t, i), t, i)) unpinned.add(t, i);
    }
  }
  return unpinned.with_warning(std::move(fitted));
}

Matrix residuals_of(const Panel& panel, const Fit& fit) {
  return predict_blocks(panel, fit, CellPredictor(fit, false, {fit, panel}), true);
}

Prediction predict_list(const Panel& labels, const Fit& fit, const detail::CellList& cells) {
  const Index count = count_of(cells.periods);
  const std::vector<double> slopes = fit.slopes();
  const Index regressors = count_of(slopes) + count_of(fit.dropped_regressors);
  if (count_of(cells.units) != count || !is_whole(cells.x, count, regressors)) {
    fail("each cell needs a period, a unit and ", regressors, " regressors");
  }
  Vec values = Vec::Zero(count);
  const std::vector<Index> kept = kept_positions(regressors, fit.dropped_regressors);
  for (std::size_t p = 0; p < slopes.size(); ++p)
    values += slopes[p] * to_eigen(cells.x).col(kept[p]);

  const CellPredictor predictor(fit, cells.shrink, {fit, cells.further_effects, count});
  Unpinned unpinned(labels);
  for (Index k = 0; k < count; ++k) {
    const Index period = cells.periods[k];
    const Index unit = cells.units[k];
    values[k] += predictor.at(period, unit, k);
    if (predictor.is_unpinned(values[k], period, unit)) unpinned.add(period, unit);
  }
  return unpinned.with_warning(to_matrix(values));
}

}  // namespace phtt::core
