#include "treatment/study.hpp"

#include <cmath>

#include "panel/blocks.hpp"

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

/// Untreated cells say nothing about the slope of a regressor that moves only under treatment.
void refuse_treatment_as_regressor(const Study& study, const std::vector<std::string>& names) {
  constexpr double kFar = std::numeric_limits<double>::infinity();
  for (std::size_t p = 0; p < study.x.size(); ++p) {
    const auto varies = [&, &values = study.x[p]](const Mat& cells) {
      double least = kFar;
      double most = -kFar;
      for (Index cell = 0; cell < cells.size(); ++cell) {
        if (cells(cell) == 0) continue;
        least = std::min(least, values(cell));
        most = std::max(most, values(cell));
      }
      return least < most;
    };
    if (varies(study.untreated) || !varies(study.untreated + study.targets)) continue;
    fail("the regressor '", names[p + 1],
         "' is the treatment, or varies only under it; remove it from the regressors");
  }
}

}  // namespace

Study::Study(const Panel& panel, const MatrixView& treatment, const Effects& effects,
             Index min_untreated, Index hidden)
    : given(std::make_shared<Sample>(panel, make_model(panel, effects))),
      known{given->model.known(Side::periods), given->model.known(Side::units)} {
  const std::vector<std::string>& names = given->model.names;
  if (weighted(panel)) fail("treatment effects take no weights");
  const Mat status = checked_treatment(panel, treatment);
  y = finite_copy(panel, panel.y, names[0]) + 0 * status;
  for (const MatrixView& view : panel.x) {
    x.push_back(finite_copy(panel, view, names[x.size() + 1]));
    y += 0 * x.back();  // Passes on its gaps.
  }

  event_times.setConstant(y.rows(), y.cols(), kNaN);
  untreated.setZero(y.rows(), y.cols());
  targets = untreated;
  for (Index i = 0; i < y.cols(); ++i) {
    const bool exits = set_event_times(status.col(i), event_times.col(i));
    for (Index t = 0; t < y.rows(); ++t) {
      if (std::isnan(y(t, i))) continue;
      const bool is_hidden = event_times(t, i) <= 0 && event_times(t, i) > -real(hidden);
      untreated(t, i) = status(t, i) == 0 && !is_hidden ? 1 : 0;
      targets(t, i) = (hidden > 0 ? is_hidden : status(t, i) == 1) ? 1 : 0;
    }
    has_exits = has_exits || exits;
    const bool ever_treated = (status.col(i).array() == 1).any();
    (untreated_cells(i) < min_untreated ? dropped : ever_treated ? treated : controls).push_back(i);
  }

  if (targets.sum() == 0) {
    fail(hidden > 0 ? "no observed period comes just before an onset, so there is nothing to hide"
                    : "nobody is treated: the treatment is 0 in every observed cell");
  }
  if (untreated.sum() == 0 && hidden == 0) {
    fail("everybody is treated: the treatment is 1 in every observed cell");
  }
  if (treated.empty()) {
    fail("too few untreated periods: no treated unit has ", min_untreated,
         hidden > 0 ? " besides those hidden; hide fewer periods" : "; lower min_untreated");
  }
  refuse_treatment_as_regressor(*this, names);
}

SamplePtr Study::untreated_sample(const Positions& units) const {
  const BySide<Positions> positions{all_positions(y.rows()), units};
  std::vector<Mat> values = values_at(given->panel, positions);
  values.front() =
      (columns_at(untreated, units).transpose().array() > 0).select(values.front(), kNaN);
  return part_of(given, positions, std::move(values));
}

}  // namespace phtt::core
