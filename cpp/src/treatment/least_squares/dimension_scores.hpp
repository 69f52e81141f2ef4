/// The number of factors, by how well the treated units' untreated cells are predicted.
#pragma once

#include "treatment/least_squares/outcome_model.hpp"

namespace phtt::core {

struct DimensionScores {
  std::vector<double> scores;  ///< With 0, 1, 2, ... factors.
  std::vector<double> atts;
  Index chosen = 0;
  std::unique_ptr<OutcomeModel> model;  ///< With the chosen number.

  /// A treated unit needs an untreated cell more than it has factors and effects, or it has no
  /// score. If only such short units stand against a clearly better number, this is that number.
  std::optional<Index> wanted_by_most;
  Index cells_for_wanted = 0;  ///< The units with fewer untreated cells are the short ones.
  /// Whether the short units are so few, and the gain so large, that they should be dropped.
  bool outweighs_short_units = false;
};

/// Fits the units of `source` with up to `d_max` factors, and stops early at a number that they
/// cannot bear. The study and the fitter must outlive the result.
DimensionScores score_dimensions(const Study& study, const Fitter& fitter, FactorsFrom source,
                                 Index d_max);

}  // namespace phtt::core
