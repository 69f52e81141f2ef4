/// Some units' paths under the shrunk method's model, and their expected untreated outcomes.
#pragma once

#include "treatment/shrunk/donor_fit.hpp"

namespace phtt::core {

/// The factors F as the units that hide the same cells see them, through their precision O_g.
struct FactorView {
  /// `weighted_factors` is O F.
  FactorView(const HiddenCells& hidden, Index g, const Mat& factors, const Mat& weighted_factors);

  /// Each path's error variance relative to the model's, once its loadings are fitted freely.
  /// `squares` are their r' O_g r, and the rows of `scores` their F' O_g r.
  Vec sizes(const Vec& squares, const Mat& scores) const;

  Mat of_hidden;    ///< The rows of O F for the hidden cells.
  Mat information;  ///< F' O_g F
  Index free_cells;
};

struct UnitPaths {
  /// With `as_group`, the loadings are shrunk towards the units' own mean, if that clearly differs
  /// from the donors'.
  UnitPaths(const PathModel& model, const UnitColumns& units, bool as_group);

  /// In each cell, the expected untreated outcome given the unit's other untreated cells.
  Mat imputed(const UnitColumns& units) const;
  /// The same, but only right in the hidden cells.
  Mat imputed_where_hidden() const;
  /// The expected loadings, with a row for each unit.
  Mat loadings() const;
  /// The p-value of the test that the units share no pattern which the model does not explain.
  double misfit_pvalue(Index donors) const;

  double scale;
  Mat present;  ///< The untreated cells in periods that the donors have.
  HiddenCells hidden;
  Mat factors;
  Mat weighted_factors;  ///< O F
  Mat paths;             ///< Filled, and without the part of the mean loadings.
  Mat offsets;           ///< The outcomes less the scaled paths. NaN where they cannot be imputed.
  Vec sizes;             ///< As FactorView gives them. Only for a group.
  Vec centre;            ///< The mean loadings.
  Mat centre_covariance;

 private:
  void find_centre();
};

}  // namespace phtt::core
