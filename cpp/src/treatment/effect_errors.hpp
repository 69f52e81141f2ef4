/// Standard errors of the average effects. Every refit keeps the number of factors.
#pragma once

#include "treatment/averages.hpp"
#include "treatment/outcome_model.hpp"

namespace phtt::core {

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
