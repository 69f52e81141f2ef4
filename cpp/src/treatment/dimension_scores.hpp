/// Chooses the number of factors by how well treated units' untreated cells are predicted.
#pragma once

#include "treatment/outcome_model.hpp"

namespace phtt::core {

struct DimensionScores {
  std::vector<OutcomeModel> models;  ///< With 0, 1, 2, ... factors.
  std::vector<double> scores;
  Index chosen = 0;
};

/// Fits the sample with up to `d_max` factors, and stops early at a number that it cannot bear.
DimensionScores score_dimensions(const Study& study, const Fitter& fitter, const SamplePtr& sample,
                                 Index d_max);

}  // namespace phtt::core
