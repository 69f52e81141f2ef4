/// A copy of a full panel with its effects projected out: M_H V M_Z for each variable V.
///
/// That leaves the factor structure with at most its rank. So the solvers need know no further
/// effect, and treat the copy as a panel that has no effects.
#pragma once

#include "panel/balanced/within.hpp"
#include "panel/sample.hpp"

namespace phtt::core {

class ProjectedPanel {
 public:
  /// `sample` must be full.
  explicit ProjectedPanel(const Sample& sample);

  /// The sample's, with all effects of each variable.
  const PanelSummary& summary() const { return summary_; }
  Within within(Side columns) const { return {panel_, {}, no_effects_, columns}; }

 private:
  BlockStore store_;
  Panel panel_;
  PanelSummary summary_;
  PanelSummary no_effects_;
};

}  // namespace phtt::core
