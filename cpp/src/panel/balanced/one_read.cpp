#include "panel/balanced/one_read.hpp"

#include <algorithm>
#include <utility>

#include "panel/balanced/part_products.hpp"

namespace phtt::core {
namespace {

/// The pilot has at least so many rows, and takes at most one in so many.
constexpr Index kLeastPilotRows = 64;
constexpr Index kRowsPerPilotRow = 64;

/// A rough within transformation and rough working coordinates.
struct Pilot {
  Coordinates coordinates;
  Mat offsets;  ///< For each column and variable: what is left to subtract after the rows' means.
};

/// Nothing if its rows have a gap, or cannot tell the regressors apart.
std::optional<Pilot> pilot_of(Panel panel, const Model& whole) {
  const Side across = whole.short_side();
  const Index rows = std::max(kLeastPilotRows, whole.size(across) + 1);
  const Index step = whole.size(other(across)) / rows;
  if (step < kRowsPerPilotRow) return std::nullopt;
  const auto thin_out = [&](MatrixView& view) {
    view = oriented(view, across);
    view.rows = rows;
    view.row_stride *= step;
    view = oriented(view, across);
  };
  thin_out(panel.y);
  std::for_each(panel.x.begin(), panel.x.end(), thin_out);
  try {
    const SamplePtr sample = sample_of(panel, make_model(panel, whole.effects));
    if (!sample->full()) return std::nullopt;
    Pilot pilot{BalancedSource(*sample).coordinates(),
                Mat::Zero(whole.size(across), whole.variables())};
    if (whole.has_effects(across)) pilot.offsets = sample->summary->effects[across];
    if (whole.has_effects(other(across))) return pilot;
    const std::vector<MatrixView> views = views_of(panel);
    for (Index a = 0; a < whole.variables(); ++a) {
      pilot.offsets.col(a).array() +=
          (whole.intercept ? sample->summary->means[a] : 0) - views[a](0, 0);
    }
    return pilot;
  } catch (const InvalidInput&) {
    return std::nullopt;  // If the whole panel has this fault, its own pass reports it.
  }
}

}  // namespace

SamplePtr sample_with_products(Panel panel, Model model) {
  const bool suits = !weighted(panel) && !panel.spells && !model.has_further();
  const std::optional<Pilot> pilot = suits ? pilot_of(panel, model) : std::nullopt;
  if (!pilot) return sample_of(std::move(panel), std::move(model));

  const Side across = model.short_side();
  const Index cols = model.size(across);
  const Index variables = model.variables();
  const Index width = variables * cols;
  const auto add_block = [&](Out values, In row_sums, Mat& sum) {
    const Mat row_means = row_sums / real(cols);
    for (Index a = 0; a < variables; ++a) {
      const auto variable = values.middleCols(a * cols, cols);
      kernel().centre(source_of(variable), row_means.size() > 0 ? &row_means(0, a) : nullptr,
                      &pilot->offsets(0, a), 1, false, target_of(variable));
    }
    pilot->coordinates.mix(values);
    add_gram(sum.leftCols(width), values);
    add_cross(sum.rightCols(1), values, Vec::Ones(values.rows()));
  };
  FurtherSum further{add_block, real(width) / 2, Mat(width, width + 1)};
  PanelSummary summary = summarize(panel, model, &further);

  const auto sample = std::make_shared<Sample>(std::move(panel), std::move(model));
  if (!summary.has_nan) {
    MixedProducts mixed{
        {mirrored(further.sum.leftCols(width)), as_columns(further.sum.col(width), variables)},
        pilot->coordinates.unmixing(),
        {}};
    mixed.lengths = gram_of_blocks(mixed.products.stacked, variables).diagonal().cwiseSqrt();
    demean(mixed.products, sample->model.size(other(across)), sample->model, across);
    const Mat within =
        mirrored(cross(mixed.unmixing,
                       product(gram_of_blocks(mixed.products.stacked, variables), mixed.unmixing)));
    if (mixed.are_accurate_for(mixed.unmixing *
                               within.diagonal().cwiseSqrt().cwiseInverse().asDiagonal()))
      summary.within_gram = within;
    sample->products = std::make_shared<MixedProducts>(std::move(mixed));
  }
  sample->summary = std::make_shared<PanelSummary>(std::move(summary));
  return sample;
}

}  // namespace phtt::core
