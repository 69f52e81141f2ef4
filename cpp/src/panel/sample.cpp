#include "panel/sample.hpp"

#include <algorithm>
#include <utility>

#include "panel/identification.hpp"

namespace phtt::core {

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
  Panel whole;  // Messages keep the labels, or the positions, of the whole panel.
  whole.period_label = panel_.period_label;
  whole.unit_label = panel_.unit_label;
  panel_.period_label = [whole, periods](Index t) {
    return label(whole, Side::periods, periods[t]);
  };
  panel_.unit_label = [whole, units](Index i) { return label(whole, Side::units, units[i]); };
}

std::vector<Index> Trimmed::kept(Side side) const {
  const std::vector<Index>& dropped = selection_.dropped(side);
  return kept_positions(model_.size(side) + count_of(dropped), dropped);
}

}  // namespace phtt::core
