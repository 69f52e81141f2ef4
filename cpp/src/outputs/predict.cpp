#include "outputs/predict.hpp"

#include <cmath>

#include "estimate/warnings.hpp"
#include "imputation/leverage.hpp"
#include "linalg/products.hpp"
#include "panel/blocks.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

Eigen::Map<Mat> writable(Matrix& matrix) {
  return {matrix.values.data(), matrix.rows, matrix.cols};
}

/// values += weight * the block's columns of `view`.
void add_view(Out values, double weight, const MatrixView& view, Block block, Mat& scratch) {
  scratch.resize(block.count, view.rows);
  gather(view.transposed(), block, scratch);
  values += weight * scratch.transpose();
}

/// theta_t + alpha_i + f_t' l_i. `parts` is a Fit or a Heterogeneity.
template <class Parts>
double heterogeneity_at(const Parts& parts, Index t, Index i) {
  double value = parts.time_effects.empty() ? 0 : parts.time_effects[t];
  if (!parts.individual_effects.empty()) value += parts.individual_effects[i];
  for (Index l = 0; l < parts.factors.cols; ++l)
    value += parts.factors(t, l) * parts.loadings(i, l);
  return value;
}

void add_heterogeneity(Out values, const Fit& fit, Block block) {
  add_outer(values, to_eigen(fit.factors),
            to_eigen(fit.loadings).middleRows(block.first, block.count));
  if (!fit.time_effects.empty()) values.colwise() += to_eigen(fit.time_effects);
  if (!fit.individual_effects.empty()) {
    values.rowwise() +=
        to_eigen(fit.individual_effects).segment(block.first, block.count).transpose();
  }
}

/// Each position's place among those that were not `dropped`, or -1.
std::vector<Index> kept_places(Index count, const std::vector<Index>& dropped) {
  std::vector<Index> places(count, -1);
  Index next = 0;
  for (const Index position : kept_positions(count, dropped)) places[position] = next++;
  return places;
}

/// The cells whose least squares predictions the data do not pin down.
class Unpinned {
 public:
  void add(Index period, Index unit) {
    if (++count_ <= kNamedCells) named_.emplace_back(period, unit);
  }

  std::vector<Warning> warnings(const Panel& labels) const {
    if (count_ == 0) return {};
    std::string cells;
    for (const auto& [t, i] : named_)
      cells += text(cells.empty() ? "" : "; ", cell_label(labels, t, i));
    return {warning(Code::unpinned_predictions, "the data do not pin down ", count_,
                    " of these least squares predictions, "
                    "which may be far off (",
                    cells, count_ > kNamedCells ? "; ..." : "",
                    "); use the shrunk predictions, which are the default")};
  }

 private:
  static constexpr Index kNamedCells = 5;

  Index count_ = 0;
  std::vector<std::pair<Index, Index>> named_;
};

/// The heterogeneity of single cells.
class CellPredictor {
 public:
  CellPredictor(const Fit& fit, bool shrink)
      : fit_(fit),
        gaps_(fit.internal.gaps ? &*fit.internal.gaps : nullptr),
        shrink_(shrink),
        periods_(kept_places(fit.factors.rows, fit.dropped_periods)),
        units_(kept_places(fit.loadings.rows, fit.dropped_units)) {}

  double heterogeneity(Index period, Index unit) const {
    if (period < 0 || period >= count_of(periods_) || unit < 0 || unit >= count_of(units_) ||
        periods_[period] < 0 || units_[unit] < 0) {
      return kNaN;
    }
    if (gaps_ == nullptr) return heterogeneity_at(fit_, period, unit);
    const bool shrunk = shrink_ && state(period, unit) != kUsedCell;
    return heterogeneity_at(shrunk ? gaps_->shrunk : gaps_->least_squares, periods_[period],
                            units_[unit]);
  }

  bool may_be_unpinned() const { return gaps_ != nullptr && !shrink_; }

  /// Whether `prediction` is a number that the data do not pin down.
  bool is_unpinned(double prediction, Index period, Index unit) const {
    return may_be_unpinned() && !std::isnan(prediction) && state(period, unit) == kUnpinnedCell;
  }

 private:
  std::uint8_t state(Index period, Index unit) const {
    return gaps_->cell_states[units_[unit] * gaps_->shrunk.factors.rows + periods_[period]];
  }

  const Fit& fit_;
  const Fit::Internal::Gaps* gaps_;
  bool shrink_;
  std::vector<Index> periods_;
  std::vector<Index> units_;
};

/// Predicts blocks of units on threads, and calls finish(values, block, scratch) on each.
template <class Finish>
Matrix predict_blocks(const Panel& panel, const Fit& fit, const CellPredictor& predictor,
                      const Finish& finish) {
  const Index periods = fit.factors.rows;
  const Index units = fit.loadings.rows;
  const std::vector<double> slopes = fit.slopes();
  const bool has_every_cell =
      !fit.internal.gaps && fit.dropped_periods.empty() && fit.dropped_units.empty();
  checkpoint();
  Matrix fitted{periods, units,
                std::vector<double>(periods * units, fit.intercept ? fit.params[0] : 0)};
  const double work_per_cell = real(4 * (count_of(slopes) + fit.factor_dim + 1));
  for_blocks(Partition(units, periods), work_per_cell, [&](Block block, Mat& scratch) {
    Eigen::Map<Mat> values(fitted.values.data() + block.first * periods, periods, block.count);
    for (std::size_t p = 0; p < slopes.size(); ++p)
      add_view(values, slopes[p], panel.x[p], block, scratch);
    if (has_every_cell) add_heterogeneity(values, fit, block);
    for (Index i = 0; !has_every_cell && i < block.count; ++i) {
      for (Index t = 0; t < periods; ++t)
        values(t, i) += predictor.heterogeneity(t, block.first + i);
    }
    finish(values, block, scratch);
  });
  return fitted;
}

}  // namespace

Matrix factor_structure_of(const Fit& fit) {
  const Matrix& factors = fit.factors;
  const Matrix& loadings = fit.loadings;
  Matrix structure{factors.rows, loadings.rows, std::vector<double>(factors.rows * loadings.rows)};
  add_outer(writable(structure), to_eigen(factors), to_eigen(loadings));
  return structure;
}

Prediction predict_grid(const Panel& panel, const Fit& fit, bool shrink) {
  const CellPredictor predictor(fit, shrink);
  Matrix fitted = predict_blocks(panel, fit, predictor, [](auto&&... /*unused*/) {});
  Unpinned unpinned;
  for (Index i = 0; predictor.may_be_unpinned() && i < fitted.cols; ++i) {
    for (Index t = 0; t < fitted.rows; ++t) {
      if (predictor.is_unpinned(fitted(t, i), t, i)) unpinned.add(t, i);
    }
  }
  return {std::move(fitted), unpinned.warnings(panel)};
}

Matrix residuals_of(const Panel& panel, const Fit& fit) {
  return predict_blocks(panel, fit, CellPredictor(fit, true),
                        [&](Out values, Block block, Mat& scratch) {
                          values *= -1;
                          add_view(values, 1, panel.y, block, scratch);
                          for (Index i = 0; weighted(panel) && i < block.count; ++i) {
                            for (Index t = 0; t < values.rows(); ++t) {
                              if (!(panel.weights(t, block.first + i) > 0)) values(t, i) = kNaN;
                            }
                          }
                        });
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
  if (fit.intercept) values.array() += fit.params[0];
  const CellPredictor predictor(fit, cells.shrink);
  Unpinned unpinned;
  for (Index k = 0; k < count; ++k) {
    const Index period = cells.periods[k];
    const Index unit = cells.units[k];
    values[k] += predictor.heterogeneity(period, unit);
    if (predictor.is_unpinned(values[k], period, unit)) unpinned.add(period, unit);
  }
  return {to_matrix(values), unpinned.warnings(labels)};
}

}  // namespace phtt::core
