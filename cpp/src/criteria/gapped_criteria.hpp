/// The number of factors in a panel with gaps or weights.
///
/// Least squares can fit a short spell almost exactly, so its sum of squares rewards too many
/// factors. The criteria use the shrunk fit's error variance instead, with the longer side random.
/// It is scaled to what V(k) would be on the full panel; docs/reference/methods.md has the formula.
#pragma once

#include <functional>

#include "imputation/shrunk_fit.hpp"
#include "phtt/criteria.hpp"

namespace phtt::core {

/// V(0), ..., V(K), each computed only as accurately as its use demands.
class ShrunkVariances {
 public:
  /// `fit` must outlive this.
  ShrunkVariances(const ShrunkFit& fit, Index most);

  /// Keeps the fits up to `most` factors, as starts for a W that has changed.
  void restart(Index most);

  /// In the outcome's units.
  Vec values() const;

  /// What `rule` chooses from the values. Each fit goes on until it can no longer change that.
  Index choose(const std::function<Index(const Vec&)>& rule);

  /// The factors of the fit with k of them.
  Mat factors(Index k) const { return fits_[k].model.design.leftCols(k); }

  /// Runs every fit until its variance changes by less than `tolerance` in a step.
  void refine(double tolerance);

 private:
  struct Progress {
    ShrunkModel model;
    double change = 1;  ///< The larger of the relative changes in the last two steps.
    double last_change = 1;
    Index steps = 0;
  };
  /// Does nothing, and returns false, if the fit has reached `tolerance`.
  bool advance(Progress& progress, double tolerance) const;

  /// Runs a fit to rough accuracy, and derives from it the smaller ones that have not been run.
  void begin(Index k);

  const ShrunkFit& fit_;
  std::vector<Progress> fits_;
};

inline double observed_share(const Model& model) {
  return real(model.cells) / real(model.periods * model.units);
}

/// The criteria on W at the working `slopes`.
Dimensions gapped_criteria(const GappedSource& source, const Vec& slopes,
                           const DimOptions& options);

}  // namespace phtt::core
