/// A panel without its dropped units and periods, which is all that the solvers see.
#pragma once

#include "panel/gapped/coverage.hpp"
#include "panel/summary.hpp"

namespace phtt::core {

class Trimmed {
 public:
  /// Copies the data only if something is dropped. If the rest is full and its weights are all
  /// equal, the weights are discarded, as they change nothing.
  Trimmed(Panel panel, const Model& model, Selection selection);
  Trimmed(const Trimmed&) = delete;
  Trimmed& operator=(const Trimmed&) = delete;
  Trimmed(Trimmed&&) = delete;
  Trimmed& operator=(Trimmed&&) = delete;
  ~Trimmed() = default;

  const Panel& panel() const { return panel_; }
  const Model& model() const { return model_; }
  bool full() const { return !weighted(panel_) && model_.cells == model_.periods * model_.units; }
  bool equal_weights() const { return selection_.equal_weights; }
  /// The positions, in the original panel, of the periods or units that were kept.
  std::vector<Index> kept(Side side) const;

  const Selection& selection() const { return selection_; }
  bool drops_any() const { return !copies_.empty(); }

 private:
  Selection selection_;
  Model model_;
  std::vector<Mat> copies_;
  Panel panel_;
};

}  // namespace phtt::core
