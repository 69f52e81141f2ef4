#include "data/trimmed.hpp"

#include <algorithm>
#include <utility>

#include "results/assemble.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// Replaces each of a fit's per-period and per-unit fields by change(field, side).
template <class Change>
void change_rows(Fit& fit, const Change& change) {
  fit.factors = to_matrix(change(to_eigen(fit.factors), Side::periods));
  fit.loadings = to_matrix(change(to_eigen(fit.loadings), Side::units));
  for (const Side side : {Side::periods, Side::units}) {
    auto& effects = side == Side::periods ? fit.time_effects : fit.individual_effects;
    if (!effects.empty()) effects = to_vector(change(to_eigen(effects), side));
  }
}

}  // namespace

Trimmed::Trimmed(Panel panel, const Model& model, Selection selection)
    : selection_(std::move(selection)), model_(model), panel_(std::move(panel)) {
  model_.periods -= count_of(selection_.dropped_periods);
  model_.units -= count_of(selection_.dropped_units);
  model_.cells = selection_.cells;
  if (selection_.equal_weights && model_.cells == model_.periods * model_.units)
    panel_.weights = {};
  if (model_.periods == model.periods && model_.units == model.units) return;

  const std::vector<Index> periods = kept(Side::periods);
  const std::vector<Index> units = kept(Side::units);
  for (const MatrixView& view : views_of(panel_)) {
    Mat& copy = copies_.emplace_back(model_.periods, model_.units);
    for (Index i = 0; i < model_.units; ++i) {
      for (Index t = 0; t < model_.periods; ++t) copy(t, i) = view(periods[t], units[i]);
    }
  }
  panel_.y = view_of(copies_[0]);
  for (Index p = 0; p < model_.regressors(); ++p) panel_.x[p] = view_of(copies_[p + 1]);
  if (weighted(panel_)) panel_.weights = view_of(copies_.back());
  // The whole panel has passed every check that names a cell.
  panel_.period_label = panel_.unit_label = nullptr;
}

std::vector<Index> Trimmed::kept(Side side) const {
  const std::vector<Index>& dropped = selection_.dropped(side);
  std::vector<Index> kept;
  for (Index k = 0; count_of(kept) < model_.size(side); ++k) {
    if (!std::binary_search(dropped.begin(), dropped.end(), k)) kept.push_back(k);
  }
  return kept;
}

Fit Trimmed::widen(Fit fit) const {
  if (copies_.empty()) return fit;
  fit.dropped_periods = selection_.dropped_periods;
  fit.dropped_units = selection_.dropped_units;
  change_rows(fit, [&](In values, Side side) {
    Mat wide =
        Mat::Constant(values.rows() + count_of(selection_.dropped(side)), values.cols(), kNaN);
    wide(kept(side), all_of(values.cols())) = values;
    return wide;
  });
  return fit;
}

Fit Trimmed::narrow(Fit fit) const {
  if (copies_.empty()) return fit;
  fit.dropped_periods.clear();
  fit.dropped_units.clear();
  change_rows(
      fit, [&](In values, Side side) -> Mat { return values(kept(side), all_of(values.cols())); });
  return fit;
}

FittedData::FittedData(const Panel& panel, const Fit& fit) {
  const Model model = fitted_model(panel, fit);
  summary_ = summarize_fitted(panel, model, fit);
  Selection selection;
  selection.cells = model.cells;
  if (summary_->has_nan || weighted(panel)) {
    summary_.reset();
    selection = Coverage(panel, model).select(fit.internal.dropped_for);
  }
  trimmed_.emplace(panel, model, std::move(selection));
}

PanelSummary FittedData::full_summary() {
  if (!summary_) return summarize(trimmed().panel(), trimmed().model());
  return std::exchange(summary_, std::nullopt).value();
}

}  // namespace phtt::core
