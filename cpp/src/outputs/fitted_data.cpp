#include "outputs/fitted_data.hpp"

#include <utility>

#include "outputs/validate.hpp"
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

Fit widen(const Trimmed& data, Fit fit) {
  if (!data.drops_any()) return fit;
  fit.dropped_periods = data.selection().dropped_periods;
  fit.dropped_units = data.selection().dropped_units;
  change_rows(fit, [&](In values, Side side) {
    Mat wide = Mat::Constant(values.rows() + count_of(data.selection().dropped(side)),
                             values.cols(), kNaN);
    wide(data.kept(side), all_of(values.cols())) = values;
    return wide;
  });
  return fit;
}

Fit narrow(const Trimmed& data, Fit fit) {
  if (!data.drops_any()) return fit;
  fit.dropped_periods.clear();
  fit.dropped_units.clear();
  change_rows(fit, [&](In values, Side side) -> Mat {
    return values(data.kept(side), all_of(values.cols()));
  });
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
  if (selection.dropped_periods != fit.dropped_periods ||
      selection.dropped_units != fit.dropped_units) {
    fail(
        "the fit is not as the estimator returned it: its dropped_periods or dropped_units are not "
        "those of this panel");
  }
  if (!trimmed_.emplace(panel, model, std::move(selection)).full() && !fit.internal.gapped) {
    fail("the fit is not as the estimator returned it: it is of a full panel, which this is not");
  }
}

PanelSummary FittedData::full_summary() {
  if (!summary_) return summarize(trimmed().panel(), trimmed().model());
  return std::exchange(summary_, std::nullopt).value();
}

}  // namespace phtt::core
