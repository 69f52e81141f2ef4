/// Regressions across units on Z: the ones, the further known loadings, and the groups' dummies.
///
/// The dummies are never formed. The grouping with the most groups is removed by its means, and
/// only the other columns have normal equations.
#pragma once

#include <optional>

#include "linalg/decompositions.hpp"
#include "panel/effects.hpp"

namespace phtt::core {

class KnownLoadings {
 public:
  /// With `groups`, the `columns` must have a level. A unit without a group is put in the first.
  KnownLoadings(const KnownColumns& columns, const std::vector<Category>& groups, Index units);

  Index rank() const { return rank_; }

  /// The number of columns of Z: the known columns, and then each grouping's dummies.
  Index width() const { return firsts_.back(); }

  /// The steps of regressing each row of some values on Z. `values` has a column for each of some
  /// units, from `first` on. The sums and the coefficients have a column for each of Z's. The
  /// coefficients of a grouping have a mean of zero over the units.
  void add_sums(Index first, In values, Out sums) const;
  Mat coefficients(In sums) const;
  void subtract(Index first, In coefficients, Out values) const;

  /// Replaces each column of `values`, which has a row for each unit, by its residuals, and gives
  /// its coefficients as a row.
  Mat remove(Out values) const;

  /// Adds such coefficients to the periods' effects, and to the effects of the groups among the
  /// model's `categories`.
  void add_to(Mat& period_effects, std::vector<Mat>& categories, const Effects& effects,
              In coefficients) const;

 private:
  Mat dense_;
  std::vector<Codes> groups_;
  Positions firsts_;  ///< The first of each grouping's columns, and the number of all columns.
  Vec sizes_;         ///< The sum of squares of each column.
  Positions main_;    ///< The columns that are removed by means.
  Positions others_;  ///< As many of the other columns as are independent.
  Mat means_;         ///< Of those, in each of the main groups.
  std::optional<Cholesky> equations_;
  Index rank_ = 0;
};

/// Z, also if it is at most a column of ones.
inline std::shared_ptr<const KnownLoadings> known_loadings_of(const Effects& effects, Index units) {
  if (effects.loadings) return effects.loadings;
  return std::make_shared<KnownLoadings>(effects.periods, std::vector<Category>(), units);
}

}  // namespace phtt::core
