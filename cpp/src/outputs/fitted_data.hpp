/// Converts between a fit to the whole panel and one without the dropped units and periods.
#pragma once

#include "panel/sample.hpp"

namespace phtt::core {

/// Expands a fit of the trimmed panel to the whole panel, with NaN in the rows that were dropped.
Fit widen(const Trimmed& data, Fit fit);
/// Removes the rows of the dropped units and periods from a fit.
Fit narrow(const Trimmed& data, Fit fit);

/// The data that a fit used. Throws unless `panel` is the one that it was made from.
class FittedData {
 public:
  FittedData(const Panel& panel, const Fit& fit);

  const Trimmed& trimmed() const { return trimmed_.value(); }
  /// The summary of the trimmed panel, which must be full.
  PanelSummary full_summary();

 private:
  std::optional<PanelSummary> summary_;
  std::optional<Trimmed> trimmed_;
};

}  // namespace phtt::core
