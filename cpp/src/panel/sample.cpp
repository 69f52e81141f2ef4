#include "panel/sample.hpp"

#include <algorithm>
#include <utility>

#include "panel/further_terms.hpp"
#include "panel/gapped/further_rank.hpp"
#include "panel/packed.hpp"

namespace phtt::core {
namespace {

std::shared_ptr<Sample> unchecked_part(const SamplePtr& parent, BySide<Positions> origin,
                                       std::vector<Mat> values) {
  auto part = std::make_shared<Sample>(parent->panel, parent->model.part(origin));
  part->parent = parent;
  part->origin = std::move(origin);
  part->copies = std::move(values);
  Panel& panel = part->panel;
  const auto view = [&](std::size_t a) { return view_of(part->copies.at(a)).transposed(); };
  panel.y = view(0);
  for (std::size_t p = 0; p < panel.x.size(); ++p) panel.x[p] = view(p + 1);
  if (weighted(panel)) panel.weights = view(panel.x.size() + 1);
  panel.memory_mapped = false;
  panel.spells = nullptr;
  panel.further_effects.clear();  // The model has them.
  const auto labeller = [self = part.get()](Side side) {
    return
        [self, side](Index k) { return label(self->parent->panel, side, self->origin[side][k]); };
  };
  panel.period_label = labeller(Side::periods);
  panel.unit_label = labeller(Side::units);
  return part;
}

/// The part of a packed sample at ascending positions, which is packed too.
std::shared_ptr<Sample> packed_part(const SamplePtr& whole, const BySide<Positions>& origin) {
  const Positions& periods = origin.periods;
  const auto rank = [&](Index t) {
    return std::lower_bound(periods.begin(), periods.end(), t) - periods.begin();
  };
  detail::Spells spells{count_of(periods), {}};
  for (const Index i : origin.units)
    spells.add(rank(whole->panel.spells->units[i].first), rank(whole->panel.spells->units[i].end));
  std::vector<Mat> values;
  for (const MatrixView& view : views_of(whole->panel)) {
    Mat& row = values.emplace_back(1, spells.cells());
    for (Index i = 0; i < count_of(origin.units); ++i) {
      const auto [first, end, offset] = spells.units[i];
      for (Index t = first; t < end; ++t)
        row(offset + t) = cell_of(whole->panel, view, periods[t], origin.units[i]);
    }
  }
  std::shared_ptr<Sample> part = unchecked_part(whole, origin, std::move(values));
  part->panel.spells = std::make_shared<detail::Spells>(std::move(spells));
  return part;
}

SamplePtr summarized(const std::shared_ptr<Sample>& sample) {
  sample->summary = std::make_shared<PanelSummary>(summarize(sample->panel, sample->model));
  return sample;
}

}  // namespace

BySide<Positions> Sample::positions(const Sample* ancestor) const {
  BySide<Positions> found{all_positions(model.periods), all_positions(model.units)};
  for (const Sample* at = this; at != ancestor && at->parent; at = at->parent.get()) {
    for (const Side side : kSides) {
      if (at->origin[side].empty()) continue;
      for (Index& position : found[side]) position = at->origin[side][position];
    }
  }
  return found;
}

BySide<Positions> Sample::positions_in(const Sample& relative) const {
  BySide<Positions> found = positions();
  const BySide<Positions> others = relative.positions();
  for (const Side side : kSides) {
    const Positions& sorted = others[side];
    for (Index& position : found[side])
      position = std::lower_bound(sorted.begin(), sorted.end(), position) - sorted.begin();
  }
  return found;
}

SamplePtr sample_of(Panel panel, Model model) {
  return summarized(std::make_shared<Sample>(std::move(panel), std::move(model)));
}

void require_full(const Sample& sample, const char* what, const char* alternative) {
  const Panel& panel = sample.panel;
  const Model& model = sample.model;
  if (weighted(panel)) fail(what, " does not take weights", alternative);
  for (const Category& each : model.effects.categories) {
    if (!each.by_period) fail(what, " does not take the category '", each.name, "'", alternative);
  }
  if (model.needs_joint_intercept()) {
    fail(what, " does not take ", quoted_names(*model.effects.terms),
         " beside an intercept, unless there are individual or time effects", alternative);
  }
  if (!sample.summary->has_nan) return;
  const std::vector<MatrixView> views = views_of(panel);
  constexpr Index kNamed = 5;
  Index missing = 0;
  std::string cells;
  for (Index i = 0; i < model.units; ++i) {
    for (Index t = 0; t < model.periods; ++t) {
      const auto gap = std::find_if(views.begin(), views.end(),
                                    [&](const MatrixView& view) { return std::isnan(view(t, i)); });
      if (gap != views.end() && ++missing <= kNamed) {
        cells += text(missing > 1 ? "; " : "", cell_label(panel, t, i), " in '",
                      model.names[gap - views.begin()], "'");
      }
    }
  }
  fail(what, " needs a full (balanced) panel, but ", missing,
       missing > 1 ? " cells are" : " cell is", " missing: ", cells,
       missing > kNamed ? "; ..." : "", ". Fill the gaps, or leave out those units or periods",
       alternative);
}

std::vector<Mat> values_at(const Panel& panel, const BySide<Positions>& positions) {
  constexpr Index kUnitsAtOnce = 64;  // So that reading stays in the cache, whatever the layout.
  std::vector<Mat> values;
  for (const MatrixView& view : views_of(panel)) {
    Mat& copy = values.emplace_back(count_of(positions.units), count_of(positions.periods));
    for (Index first = 0; first < copy.rows(); first += kUnitsAtOnce) {
      const Index end = std::min(copy.rows(), first + kUnitsAtOnce);
      for (Index t = 0; t < copy.cols(); ++t) {
        for (Index i = first; i < end; ++i)
          copy(i, t) = cell_of(panel, view, positions.periods[t], positions.units[i]);
      }
    }
  }
  return values;
}

SamplePtr part_of(const SamplePtr& parent, BySide<Positions> origin, std::vector<Mat> values) {
  return summarized(unchecked_part(parent, std::move(origin), std::move(values)));
}

SamplePtr kept_part(const SamplePtr& whole, const Selection& selection) {
  std::shared_ptr<Sample> kept;
  if (selection.drops_nothing()) {
    if (whole->full()) return whole;
    kept = std::make_shared<Sample>(whole->panel, whole->model);
    kept->parent = whole;
  } else {
    BySide<Positions> origin;
    for (const Side side : kSides)
      origin[side] = kept_positions(whole->model.size(side), selection.dropped[side]);
    const Index periods = count_of(origin.periods);
    const Index units = count_of(origin.units);
    kept = whole->panel.spells && periods <= units && selection.cells < periods * units
               ? packed_part(whole, origin)
               : unchecked_part(whole, origin, values_at(whole->panel, origin));
  }
  kept->model.cells = selection.cells;
  if (kept->model.has_further() &&
      (selection.cells < kept->model.periods * kept->model.units || !kept->model.projects())) {
    kept->model.further_rank =
        selection.further_rank ? *selection.further_rank : further_rank_of(*kept, selection.groups);
  }
  if (selection.equal_weights && selection.cells == kept->model.periods * kept->model.units) {
    kept->panel.weights = {};
    return summarized(kept);
  }
  kept->summary = whole->summary;  // Here it only says that the sample is not full.
  return kept;
}

}  // namespace phtt::core
