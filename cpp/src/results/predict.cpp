#include "results/predict.hpp"

#include <cmath>

#include "data/blocks.hpp"
#include "data/identification.hpp"
#include "linalg/products.hpp"
#include "results/leverage.hpp"
#include "results/validate.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

Eigen::Map<Mat> writable(Matrix& matrix) {
  return {matrix.values.data(), matrix.rows, matrix.cols};
}

/// sum += weight * view
void add_view(Matrix& sum, double weight, const MatrixView& view) {
  Mat values;
  const Partition partition(view.cols, view.rows);
  for (Index b = 0; b < partition.size(); ++b) {
    const Block block = partition[b];
    values.resize(block.count, view.rows);
    gather(view.transposed(), block, values);
    writable(sum).middleCols(block.first, block.count) += weight * values.transpose();
  }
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

template <class Parts>
void add_heterogeneity(Out values, const Parts& parts) {
  add_outer(values, to_eigen(parts.factors), to_eigen(parts.loadings));
  if (!parts.time_effects.empty()) values.colwise() += to_eigen(parts.time_effects);
  if (!parts.individual_effects.empty()) {
    values.rowwise() += to_eigen(parts.individual_effects).transpose();
  }
}

/// Each position's place among those that were not `dropped`, or -1.
std::vector<Index> kept_places(Index count, const std::vector<Index>& dropped) {
  std::vector<Index> places(count, -1);
  Index next = 0;
  for (const Index position : kept_positions(count, dropped)) places[position] = next++;
  return places;
}

/// Adds the heterogeneity of single cells to their predictions, and notes those not pinned down.
class CellPredictor {
 public:
  CellPredictor(const Fit& fit, bool shrink)
      : fit_(fit),
        shrink_(shrink),
        periods_(kept_places(fit.factors.rows, fit.dropped_periods)),
        units_(kept_places(fit.loadings.rows, fit.dropped_units)) {}

  void add(double& value, Index period, Index unit) {
    if (period < 0 || period >= count_of(periods_) || unit < 0 || unit >= count_of(units_) ||
        periods_[period] < 0 || units_[unit] < 0) {
      value = kNaN;
    } else if (!fit_.internal.gaps) {
      value += heterogeneity_at(fit_, period, unit);
    } else {
      const Fit::Internal::Gaps& gaps = *fit_.internal.gaps;
      const Index t = periods_[period];
      const Index i = units_[unit];
      const std::uint8_t state = gaps.cell_states[i * gaps.shrunk.factors.rows + t];
      value +=
          heterogeneity_at(shrink_ && state != kUsedCell ? gaps.shrunk : gaps.least_squares, t, i);
      if (state == kUnpinnedCell && !shrink_ && !std::isnan(value) && ++unpinned_ <= kNamedCells) {
        named_.emplace_back(period, unit);
      }
    }
  }

  std::vector<Warning> warnings(const Panel& labels) const {
    if (unpinned_ == 0) return {};
    std::string cells;
    for (const auto& [t, i] : named_)
      cells += text(cells.empty() ? "" : "; ", cell_label(labels, t, i));
    return {{Warning::Kind::data, text("the data do not pin down ", unpinned_,
                                       " of these least squares predictions, "
                                       "which may be far off (",
                                       cells, unpinned_ > kNamedCells ? "; ..." : "",
                                       "); use the shrunk predictions, which are the default")}};
  }

 private:
  static constexpr Index kNamedCells = 5;

  const Fit& fit_;
  bool shrink_;
  std::vector<Index> periods_;
  std::vector<Index> units_;
  Index unpinned_ = 0;
  std::vector<std::pair<Index, Index>> named_;
};

}  // namespace

Matrix factor_structure_of(const Fit& fit) {
  const Matrix& factors = fit.factors;
  const Matrix& loadings = fit.loadings;
  if (!is_whole(factors, factors.rows, loadings.cols) ||
      !is_whole(loadings, loadings.rows, factors.cols)) {
    fail("the fit's factors and loadings do not match");
  }
  Matrix structure{factors.rows, loadings.rows, std::vector<double>(factors.rows * loadings.rows)};
  add_outer(writable(structure), to_eigen(factors), to_eigen(loadings));
  return structure;
}

Prediction predict_grid(const Panel& panel, const Fit& fit, bool shrink) {
  const Index periods = fit.factors.rows;
  const Index units = fit.loadings.rows;
  Matrix fitted{periods, units,
                std::vector<double>(periods * units, fit.intercept ? fit.params[0] : 0)};
  const std::vector<double> slopes = fit.slopes();
  for (std::size_t p = 0; p < slopes.size(); ++p) add_view(fitted, slopes[p], panel.x[p]);
  if (!fit.internal.gaps && fit.dropped_periods.empty() && fit.dropped_units.empty()) {
    add_heterogeneity(writable(fitted), fit);
    return {std::move(fitted), {}};
  }
  CellPredictor predictor(fit, shrink);
  for (Index i = 0; i < units; ++i) {
    for (Index t = 0; t < periods; ++t) predictor.add(fitted.values[i * periods + t], t, i);
  }
  return {std::move(fitted), predictor.warnings(panel)};
}

Matrix residuals_of(const Panel& panel, const Fit& fit) {
  Matrix resids = predict_grid(panel, fit, true).values;
  writable(resids) *= -1;
  add_view(resids, 1, panel.y);
  for (Index i = 0; weighted(panel) && i < resids.cols; ++i) {
    for (Index t = 0; t < resids.rows; ++t) {
      if (!(panel.weights(t, i) > 0)) writable(resids)(t, i) = kNaN;
    }
  }
  return resids;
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
  CellPredictor predictor(fit, cells.shrink);
  for (Index k = 0; k < count; ++k) predictor.add(values[k], cells.periods[k], cells.units[k]);
  return {to_matrix(values), predictor.warnings(labels)};
}

}  // namespace phtt::core
