#include <algorithm>
#include <cmath>
#include <iterator>

#include "resampling/replicates.hpp"
#include "treatment/refits.hpp"

namespace phtt::core {
namespace {

constexpr Index kFolds = 5;
/// More factors are taken only if they lower the score by this share.
constexpr double kLeastGain = 1e-3;

/// The mean squared leave-one-period-out error, with factors that never saw the unit.
double held_out_score(const Study& study, const OutcomeModel& model) {
  const Positions& treated = study.treated;
  const Positions units = model.units();
  const bool saw_treated = units.size() > study.controls.size();
  const Index folds = saw_treated ? std::min(kFolds, count_of(treated)) : 1;
  double squares = 0;
  Index cells = 0;
  for (Index fold = 0; fold < folds; ++fold) {
    Positions out;
    for (Index k = fold; k < count_of(treated); k += folds) out.push_back(treated[k]);
    Positions rest;
    std::set_difference(units.begin(), units.end(), out.begin(), out.end(),
                        std::back_inserter(rest));
    const OutcomeModel blind = saw_treated ? model.refit(rest) : model;
    const Mat errors = blind.effects(out);
    const Mat leverage = blind.regressions(out).leverages_at(blind.basis());
    for (Index k = 0; k < errors.cols(); ++k) {
      for (Index t = 0; t < errors.rows(); ++t) {
        if (study.untreated(t, out[k]) == 0 || std::isnan(errors(t, k))) continue;
        squares += std::pow(errors(t, k) / (1 - leverage(k, t)), 2);
        ++cells;
      }
    }
  }
  return squares / real(cells);
}

}  // namespace

DimensionScores score_dimensions(const Study& study, const Fitter& fitter, const SamplePtr& sample,
                                 Index d_max) {
  for (const Index unit : study.treated) d_max = std::min(d_max, study.untreated_cells(unit) - 2);
  const Index count = std::max<Index>(d_max, 0) + 1;
  std::vector<std::optional<OutcomeModel>> models(count);
  std::vector<double> scores(count);
  constexpr double kWorkOfASearch = 1e7;
  const Replicates fits("numbers of factors", count, kWorkOfASearch, [&](Index task) {
    const Index d = count - 1 - task;  // The slowest fits start first.
    OutcomeModel model(study, fitter, fitter.fit(sample, {d, {}}));
    scores[d] = held_out_score(study, model);
    return models[d].emplace(std::move(model)).estimate().converged();
  });
  if (!models.front()) fits.rethrow(count - 1);

  DimensionScores result;
  for (Index d = 0; d < count; ++d) {
    std::optional<OutcomeModel>& model = models[d];
    if (!model) break;
    result.models.push_back(std::move(*model));
    result.scores.push_back(scores[d]);
    if (scores[d] < (1 - kLeastGain) * scores[result.chosen]) result.chosen = d;
  }
  return result;
}

}  // namespace phtt::core
