/// Between a fit, which has a row for every unit and period, and the cells that it used.
#pragma once

#include "data/trimmed.hpp"

namespace phtt::core {

/// A fit of the trimmed panel as one of the whole panel, with NaN for what was dropped.
Fit widen(const Trimmed& data, Fit fit);
/// The reverse.
Fit narrow(const Trimmed& data, Fit fit);

/// The data that a fit used. Throws unless `panel` is the one that it was made from.
class FittedData {
 public:
  FittedData(const Panel& panel, const Fit& fit);

  const Trimmed& trimmed() const { return trimmed_.value(); }
  /// Of the trimmed panel, which must be full.
  PanelSummary full_summary();

 private:
  std::optional<PanelSummary> summary_;
  std::optional<Trimmed> trimmed_;
};

}  // namespace phtt::core
