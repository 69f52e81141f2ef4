#include "treatment/study.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>

#include "linalg/products.hpp"
#include "panel/blocks.hpp"
#include "panel/identification.hpp"

namespace phtt::core {
namespace {

Mat finite_copy(const Panel& panel, const MatrixView& view, const std::string& name) {
  Mat values = copy_of(view);
  for (Index cell = 0; cell < values.size(); ++cell) {
    if (!std::isinf(values(cell))) continue;
    fail("'", name, "' is infinite at ", cell_label(panel, cell % view.rows, cell / view.rows));
  }
  return values;
}

Mat checked_treatment(const Panel& panel, const MatrixView& view) {
  if (view.rows != panel.y.rows || view.cols != panel.y.cols || view.data == nullptr) {
    fail("the treatment must be ", panel.y.rows, " x ", panel.y.cols, ", as the outcome is");
  }
  Mat values = copy_of(view);
  for (Index cell = 0; cell < values.size(); ++cell) {
    if (std::isnan(values(cell)) || values(cell) == 0 || values(cell) == 1) continue;
    fail("the treatment must be 0 or 1, but it is ", values(cell), " at ",
         cell_label(panel, cell % view.rows, cell / view.rows));
  }
  return values;
}

/// Writes a unit's event times, and says if it ever leaves treatment. A gap keeps the last state.
bool set_event_times(In treatment, Out times) {
  bool exits = false;
  double state = kNaN;
  Index untreated_since = 0;
  for (Index t = 0; t < treatment.rows(); ++t) {
    const double before = state;
    if (!std::isnan(treatment(t, 0))) state = treatment(t, 0);
    if (state == 0 && before != 0) untreated_since = t;
    exits = exits || (state == 0 && before == 1);
    if (state == 1 && before == 1) times(t, 0) = times(t - 1, 0) + 1;
    if (state == 1 && before == 0) {
      for (Index s = untreated_since; s <= t; ++s) times(s, 0) = real(s - t + 1);
    }
  }
  return exits;
}

Mat checked_weights(const Panel& panel) {
  Mat weights = finite_copy(panel, panel.weights, "weights");
  for (Index cell = 0; cell < weights.size(); ++cell) {
    if (!(weights(cell) < 0)) continue;
    fail("the weights must not be negative, but one is ", weights(cell), " at ",
         cell_label(panel, cell % weights.rows(), cell / weights.rows()));
  }
  return weights;
}

Positions numbered_clusters(const std::vector<Index>& clusters, Index units) {
  if (!clusters.empty() && count_of(clusters) != units)
    fail("clusters needs one value for each of the ", units, " units; got ", clusters.size());
  std::map<Index, Index> numbers;
  Positions numbered;
  for (const Index cluster : clusters)
    numbered.push_back(numbers.try_emplace(cluster, count_of(numbers)).first->second);
  return count_of(numbers) < units ? numbered : Positions();
}

UnitColumns columns_of(const Mat& y, const std::vector<Mat>& x, const Mat& untreated,
                       const Mat& known_loadings, const std::vector<Mat>& levels,
                       const Positions& units) {
  UnitColumns some{
      columns_at(y, units), {}, columns_at(untreated, units), rows_at(known_loadings, units)};
  for (const Mat& regressor : x) some.x.push_back(columns_at(regressor, units));
  for (const Mat& each : levels) some.levels.push_back(columns_at(each, units));
  return some;
}

SamplePtr unweighted_sample(Panel panel, const Effects& effects) {
  Model model = make_model(panel, effects);
  panel.weights = {};
  return std::make_shared<Sample>(std::move(panel), std::move(model));
}

/// `weightless` cells would be targets but for a weight of zero.
void require_targets(const Study& study, Index weightless) {
  if (study.targets.sum() > 0) return;
  const char* const cells = study.hidden > 0 ? "cell just before an onset" : "treated cell";
  if (study.lacking_regressor > 0)
    fail("no ", cells, " has a value for every regressor; fill those gaps, or leave it out");
  if (study.lacking_weight + weightless > 0) fail("no ", cells, " has a positive weight");
  if (study.hidden > 0)
    fail("no observed period comes just before an onset, so there is nothing to hide");
  const auto& treated = study.ever_treated;
  fail(std::count(treated.begin(), treated.end(), true) > 0
           ? "no treated cell has an outcome"
           : "nobody is treated: the treatment is 0 in every observed cell");
}

void require_untreated_cells(const Study& study, bool some_are_untreated) {
  if (study.longest_history() > 0) return;
  if (study.hidden > 0)
    fail("too few untreated periods: no treated unit has more than those hidden; hide fewer");
  if (some_are_untreated)
    fail("no treated unit has an untreated period with the outcome and every regressor");
  if (std::count(study.lacks_status.begin(), study.lacks_status.end(), true) > 0) {
    fail(
        "the treatment is missing wherever a treated unit is not treated, and a missing value is a "
        "gap; if blank means untreated, fill it with 0");
  }
  fail(study.untreated.sum() == 0
           ? "everybody is treated: the treatment is 1 in every observed cell"
           : "no treated unit has an untreated period: the treatment must be 1 only in the periods "
             "of treatment, and not mark the treated units throughout");
}

}  // namespace

Study::Study(const Panel& panel, const MatrixView& treatment, const Effects& effects,
             const std::vector<Index>& unit_clusters, Index hidden_periods)
    : given(unweighted_sample(panel, effects)),
      known{given->model.known(Side::periods), given->model.known(Side::units)},
      hidden(hidden_periods),
      weights(weighted(panel) ? checked_weights(panel) : Mat()),
      clusters(numbered_clusters(unit_clusters, panel.y.cols)) {
  const std::vector<std::string>& names = given->model.names;
  const Mat status = checked_treatment(panel, treatment);
  const Mat outcomes = finite_copy(panel, panel.y, names[0]);
  y = outcomes + 0 * status;
  for (const MatrixView& view : panel.x) {
    x.push_back(finite_copy(panel, view, names[x.size() + 1]));
    y += 0 * x.back();  // Passes on its gaps.
  }
  for (const Category& category : effects.categories) {
    Mat& places = levels.emplace_back(y.rows(), y.cols());
    for (Index cell = 0; cell < y.size(); ++cell)
      places(cell) = real(category.at(cell % y.rows(), cell / y.rows(), y.rows()));
  }

  event_times.setConstant(y.rows(), y.cols(), kNaN);
  untreated.setZero(y.rows(), y.cols());
  targets = untreated;
  lacks_status.resize(y.cols());
  Index weightless = 0;
  bool treated_has_zero = false;
  for (Index i = 0; i < y.cols(); ++i) {
    ever_treated.push_back((status.col(i).array() == 1).any());
    if (ever_treated[i]) {
      has_exits = set_event_times(status.col(i), event_times.col(i)) || has_exits;
      treated_has_zero = treated_has_zero || (status.col(i).array() == 0).any();
    }
    for (Index t = 0; t < y.rows(); ++t) {
      if (std::isnan(outcomes(t, i))) continue;
      if (std::isnan(status(t, i))) {
        lacks_status[i] = true;
        continue;
      }
      const bool is_hidden = event_times(t, i) <= 0 && event_times(t, i) > -real(hidden);
      if (status(t, i) == 0 && !is_hidden && !std::isnan(y(t, i))) untreated(t, i) = 1;
      if (hidden > 0 ? !is_hidden : status(t, i) == 0) continue;
      const double weight = weights.size() > 0 ? weights(t, i) : 1;
      if (weight == 0) {
        ++weightless;
      } else if (std::isnan(y(t, i) + weight)) {
        ++(std::isnan(weight) ? lacking_weight : lacking_regressor);
      } else {
        targets(t, i) = 1;
      }
    }
  }
  untreated_counts = cross(untreated, Vec::Ones(y.rows()));
  require_targets(*this, weightless);
  require_untreated_cells(*this, treated_has_zero);
}

void Study::keep_units_with(Index least) {
  min_untreated = least;
  treated = controls = dropped = {};
  for (Index i = 0; i < y.cols(); ++i)
    (untreated_cells(i) < least ? dropped : ever_treated[i] ? treated : controls).push_back(i);
  of_treated = columns(treated);
}

Index Study::longest_history() const {
  Index most = 0;
  for (Index i = 0; i < y.cols(); ++i) {
    if (ever_treated[i]) most = std::max(most, untreated_cells(i));
  }
  return most;
}

Positions Study::treated_with_under(Index cells) const {
  Positions units;
  std::copy_if(treated.begin(), treated.end(), std::back_inserter(units),
               [&](Index unit) { return untreated_cells(unit) < cells; });
  return units;
}

Positions Study::kept_units() const {
  Positions kept;
  std::merge(treated.begin(), treated.end(), controls.begin(), controls.end(),
             std::back_inserter(kept));
  return kept;
}

Mat Study::target_shares(const Mat& effects) const {
  Mat shares = effects.array().isNaN().select(0, columns_at(targets, treated));
  if (weights.size() > 0) shares = where_positive(shares, columns_at(weights, treated));
  return shares / shares.sum();
}

UnitColumns Study::columns(const Positions& units) const {
  return columns_of(y, x, untreated, known.periods, levels, units);
}

UnitColumns UnitColumns::at(const Positions& units) const {
  return columns_of(y, x, untreated, known_loadings, levels, units);
}

SamplePtr Study::untreated_sample(const Positions& units, const Mat* outcomes,
                                  const Positions& omitted) const {
  std::vector<Mat> values{
      transposed((columns_at(untreated, units).array() > 0)
                     .select(outcomes != nullptr ? *outcomes : columns_at(y, units), kNaN)
                     .matrix())};
  for (const Index p : kept_positions(count_of(x), omitted))
    values.push_back(transposed(columns_at(x[p], units)));
  Panel panel = without_regressors(given->panel, omitted);
  if (fit_weights.size() > 0) {
    panel.weights = panel.y;  // It only says that the part has weights.
    values.push_back(outer(rows_at(fit_weights, units), Vec::Ones(periods())));
  }
  Model model = make_model(panel, given->model.effects);
  return part_of(std::make_shared<Sample>(std::move(panel), std::move(model)),
                 {all_positions(periods()), units}, std::move(values));
}

}  // namespace phtt::core
