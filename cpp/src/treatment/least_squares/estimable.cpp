#include "treatment/least_squares/estimable.hpp"

#include <algorithm>
#include <cmath>

#include "panel/gapped/principal_axes.hpp"
#include "panel/identification.hpp"
#include "treatment/least_squares/outcome_model.hpp"

namespace phtt::core {

Mat inestimable(const Study& study, const Fitter& fitter, Positions fitted,
                const Positions& units) {
  // The effects are about 1. The solvers' errors are far below this, and a miss is hardly ever so
  // small.
  constexpr double kLargestError = 1e-6;
  const Model& model = study.given->model;
  CommonModel truth{{},
                    0,
                    study.known.units,
                    random_matrix(model.periods, study.known.periods.cols(), Random(1))};
  for (const Mat& blank : model.blank_categories())
    truth.categories.push_back(
        random_matrix(blank.rows(), blank.cols(), Random(2, count_of(truth.categories))));

  Study made = study;
  made.x.clear();
  const Panel panel = without_regressors(study.given->panel, all_positions(model.regressors()));
  made.given = std::make_shared<Sample>(panel, make_model(panel, model.effects));
  made.y = truth.shared_part(made.columns(all_positions(model.units)));
  add_outer(made.y, truth.basis, random_matrix(model.units, truth.basis.cols(), Random(3)));
  fitted.erase(std::unique(fitted.begin(), fitted.end()), fitted.end());
  Mat errors =
      OutcomeModel(made, fitter, std::move(fitted), 0).common().effects(made.columns(units));
  for (Index cell = 0; cell < errors.size(); ++cell)
    errors(cell) = std::abs(errors(cell)) < kLargestError ? 0 : kNaN;
  return errors;
}

bool controls_lack_effects(const Study& study, const Fitter& fitter) {
  if (!study.given->model.has_further()) return false;
  const auto lost = [&](const Positions& fitted) {
    const Mat marks = inestimable(study, fitter, fitted, study.treated);
    return (marks.array().isNaN() && columns_at(study.targets, study.treated).array() > 0).count();
  };
  const auto without_treated = lost(study.controls);
  return without_treated > 0 && lost(study.kept_units()) < without_treated;
}

}  // namespace phtt::core
