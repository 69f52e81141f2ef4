
#include <algorithm>

#include "criteria/chooser.hpp"
#include "criteria/filled_components.hpp"
#include "criteria/gapped_criteria.hpp"
#include "panel/gapped/coverage.hpp"

namespace phtt::core {
namespace {

/// Gives each column, an element of `side`, mean 0 and variance 1 over its values that are not NaN.
/// A sum of squares up to `rounding_ss`, over all columns, counts as zero.
void standardize_columns(Mat& values, const Panel& labels, Side side, double rounding_ss) {
  // A column is constant up to rounding if demeaning leaves at most this share of its squares.
  constexpr double kConstantColumnShare = 1e-24;
  for (Index j = 0; j < values.cols(); ++j) {
    auto column = values.col(j).array();
    const auto sum = [&](const auto& terms) { return column.isNaN().select(0, terms).sum(); };
    const double count = real(column.size() - column.isNaN().count());
    const double noise =
        std::max(kConstantColumnShare * sum(column.square()), rounding_ss / real(values.cols()));
    column -= sum(column) / count;
    const double squares = sum(column.square());
    if (squares <= noise) {
      fail(named(labels, side, {j}), " is constant, so it cannot be standardized");
    }
    column *= std::sqrt((count - 1) / squares);
  }
}

/// The criteria on a standardised W, which has the columns `across`, and NaN in its gaps.
Dimensions of_standardized(Mat w, Side across, const Sample& sample, double rounding_ss,
                           const DimOptions& options, const Times& times) {
  require_member("standardize", options.standardize, Standardize::periods, Standardize::units);
  const Side side = options.standardize == Standardize::periods ? Side::periods : Side::units;
  if (side != across) w = transposed(w);
  standardize_columns(w, sample.panel, side, sample.model.regressors() > 0 ? rounding_ss : 0);
  Panel panel;
  panel.y = oriented(view_of(w), side);
  panel.intercept = false;
  Model model = make_model(panel);
  model.cells = sample.model.cells;
  const SamplePtr standard = sample_of(panel, model);
  if (!sample.full())
    return gapped_criteria(GappedSource(*standard, model.short_side(), false), Vec(), options);
  return apply_criteria(*source_of(*standard), {Vec::Ones(1)},
                        std::min({sample.model.rank(), w.rows() - 1, w.cols()}), options, times);
}

/// W is the outcome itself if there are no parameters.
Dimensions of_kept_cells(const Sample& kept, const Vec& params, bool joint,
                         const DimOptions& options, const Times& times = std::nullopt) {
  const Side side = kept.model.short_side();
  const bool as_it_is = options.standardize == Standardize::none;
  if (kept.full()) {
    const auto source = source_of(kept);
    const Coordinates& coordinates = source->coordinates();
    const Combination w = coordinates.residual(coordinates.working_of(params, joint));
    if (as_it_is) return apply_criteria(*source, w, kept.model.rank(), options, times);
    if (kept.moments)
      fail(
          "standardize needs the units' own data, not only their moments; apply opt_dim to a fit "
          "of some of the units in memory");
    return of_standardized(source->data(side).value().materialize(w), side, kept,
                           coordinates.rounding_ss(), options, times);
  }
  if (!as_it_is && weighted(kept.panel)) fail("standardize does not take weights");
  const GappedSource source(kept, side, joint);
  const Vec slopes = source.coordinates().working_of(params, joint);
  if (as_it_is) return gapped_criteria(source, slopes, options);
  const Cells& cells = source.cells();
  Mat w(cells.rows(), cells.cols());
  for_blocks(cells.partition(), 4, [&](Block block, Mat& values) {
    source.load_residual(slopes, block, values);
    w.middleRows(block.first, block.count) = (cells.padded(block, cells.weights(block)).array() > 0)
                                                 .select(cells.padded(block, values), kNaN);
  });
  return of_standardized(source.coordinates().scale() * cells.to_panel_order(w), side, kept,
                         source.coordinates().rounding_ss(), options, times);
}

/// A sequential test on a KSS estimate that has a spline for each unit.
DimChoice filled_choice(const Estimate& estimate, const CriterionRule& rule,
                        const DimOptions& options) {
  const GappedSource source(*estimate.kept, Side::periods, false);
  UnitSplines splines(source, estimate.knots());
  splines.set_spar(options.spar.value());
  splines.fit_at(source.coordinates().working_of(estimate.params, false));
  SequentialTest test =
      FilledComponents(splines).test(rule.exact_traces, options.level, options.sig2_hat, true);
  return {rule.criterion, test.dimension, {}, std::move(test.statistics)};
}

}  // namespace

Dimensions dimensions_of(const SamplePtr& sample, const DimOptions& options) {
  require_two_by_two(sample->model);
  // Without empty rows or columns.
  const SamplePtr kept = sample->full() ? sample : kept_part(sample, Coverage(*sample).select(0));
  require_two_by_two(kept->model);
  return of_kept_cells(*kept, Vec(), false, options);
}

Dimensions dimensions_of(const Estimate& estimate, DimOptions options) {
  if (!options.spar) options.spar = estimate.spar;
  const bool kss = estimate.settings.estimator == Estimator::kss;
  const bool filled = kss && estimate.gapped && options.standardize == Standardize::none;
  Dimensions found =
      of_kept_cells(*estimate.kept, estimate.params, estimate.joint_intercept, options,
                    kss && !filled ? Times(to_vector(estimate.knots())) : std::nullopt);
  for (DimChoice& choice : found.choices) {
    const CriterionRule& rule = rule_of(choice.criterion);
    if (filled && rule.family == CriterionFamily::sequential_test)
      choice = filled_choice(estimate, rule, options);
  }
  return found;
}

Index own_choice(const Estimate& estimate) {
  DimOptions options = own_criterion(estimate.settings);
  // Dropping units or periods may have left room for fewer factors than d_max.
  options.d_max = std::min(
      estimate.settings.d_max,
      std::min(estimate.model.free_size(Side::periods), estimate.model.free_size(Side::units)) - 1);
  return required_choice(dimensions_of(estimate, options));
}

}  // namespace phtt::core
