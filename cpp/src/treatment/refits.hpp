/// What takes refits of the outcome's model: its number of factors, and the effects' errors.
#pragma once

#include "treatment/averages.hpp"
#include "treatment/outcome_model.hpp"

namespace phtt::core {

struct DimensionScores {
  std::vector<OutcomeModel> models;  ///< With 0, 1, 2, ... factors.
  std::vector<double> scores;
  Index chosen = 0;
};

/// Scores each number of factors by how well treated units' untreated cells are predicted.
/// Fits the sample with up to `d_max` factors, and stops early at a number that it cannot bear.
DimensionScores score_dimensions(const Study& study, const Fitter& fitter, const SamplePtr& sample,
                                 Index d_max);

struct EffectErrors {
  Vec errors;  ///< One for each average.
  Index refits = 0;
  Warnings warnings;
};

/// Leaves out each unit, or `most_groups` groups of them if there are more units than that.
EffectErrors leave_out_errors(const Study& study, const OutcomeModel& model,
                              const Averages& averages, Index most_groups);

/// Xu's bootstrap, with each treated unit's errors scaled to its own variance. The model must be of
/// the never-treated units of a full panel.
EffectErrors parametric_errors(const Study& study, const OutcomeModel& model,
                               const Averages& averages, Index draws, std::uint64_t seed);

}  // namespace phtt::core
