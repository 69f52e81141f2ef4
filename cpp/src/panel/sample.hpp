/// A panel with its model, as estimators take it, and the samples that are made from its cells.
#pragma once

#include <memory>
#include <vector>

#include "panel/summary.hpp"
#include "phtt/moments.hpp"

namespace phtt::core {

class Span;
struct MixedProducts;
struct Sample;
using SamplePtr = std::shared_ptr<const Sample>;

struct Sample {
  Sample(Panel values, Model terms) : panel(std::move(values)), model(std::move(terms)) {}

  Panel panel;
  Model model;
  std::shared_ptr<const PanelSummary> summary;
  /// If set, only these are known of the values. The panel is then empty.
  std::shared_ptr<const Moments> moments;
  /// If set, the panel is a window of this, and may take its cross products from there.
  std::shared_ptr<Span> span;
  /// Set if the pass that made the summary formed the cross products too.
  std::shared_ptr<const MixedProducts> products;

  /// The sample that this one was made from, if any, and the positions of its elements there. A
  /// side without positions has the parent's elements.
  SamplePtr parent;
  BySide<Positions> origin;
  std::vector<Mat> copies;  ///< The values, unless they are the caller's or the parent's.

  /// Whether it has every cell, no weights, and only effects that can be projected out.
  bool full() const { return !summary->has_nan && !weighted(panel) && model.projects(); }
  /// Whether a solver for full panels can take it as it is.
  bool full_and_kept() const { return full() && !model.has_lone_units(); }

  /// The positions of its elements in one of the samples that it comes from, by default the first.
  BySide<Positions> positions(const Sample* ancestor = nullptr) const;
  /// Its positions in a sample that comes from the same first one, and has all its elements once.
  BySide<Positions> positions_in(const Sample& relative) const;
};

/// The first reads the panel in place. Both throw if the values cannot be used.
SamplePtr sample_of(Panel panel, Model model);
SamplePtr sample_of(Moments moments, Model model);

/// Throws if the sample is not full, which `what` cannot take.
void require_full(const Sample& sample, const char* what, const char* alternative = "");

/// Copies of the variables of views_of(panel) at some periods and units. Each has a unit a row.
std::vector<Mat> values_at(const Panel& panel, const BySide<Positions>& positions);

/// Some of the parent's periods and units, which may repeat, with values as values_at gives them.
/// They keep their labels, and their known factors and loadings.
SamplePtr part_of(const SamplePtr& parent, BySide<Positions> origin, std::vector<Mat> values);

/// The units and periods that a fit leaves out, and a description of the cells that remain.
struct Selection {
  BySide<Positions> dropped;
  Index factor_dim = 0;  ///< The number of factors that decided what was dropped.
  Index cells = 0;       ///< Observed cells in the units and periods that are kept.
  bool equal_weights = true;
  Index groups = 1;           ///< How many groups of units there are that share no period.
  Positions lone_units = {};  ///< Those of the dropped units that were alone in a group.
  std::optional<Index> further_rank = std::nullopt;  ///< As in Model, if it is known already.

  bool drops_nothing() const { return dropped.periods.empty() && dropped.units.empty(); }
};

/// The kept cells, which are all that a solver sees. They are copied only if something is dropped.
/// If they fill their grid, equal weights are discarded, as they change nothing.
SamplePtr kept_part(const SamplePtr& whole, const Selection& selection);

}  // namespace phtt::core
