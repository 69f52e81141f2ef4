/// The second step of KSS on a panel with gaps or weights, and its sequential test.
///
/// The shrunk fit m fills the gaps of W, as Z = m + r (W - m). The factors are then the principal
/// components of the smoothed Z, as on a full panel. docs/reference/methods.md has the formulas.
#pragma once

#include "criteria/components.hpp"
#include "imputation/shrunk_fit.hpp"
#include "linalg/krylov.hpp"
#include "panel/gapped/unit_splines.hpp"

namespace phtt::core {

class FilledComponents {
 public:
  /// For the present spar and W of `splines`, which must outlive this and stay as they are.
  explicit FilledComponents(const UnitSplines& splines);

  /// Fills the gaps for d factors, and finds those.
  void fit(Index d);

  /// KSS.C or KSS.exact, for as many factors as leave degrees of freedom. Without
  /// `every_statistic`, one that rejects may be only a lower bound, which takes less time. A call
  /// of `fit` for the result goes on from the test's own fit.
  SequentialTest test(bool exact, double level, std::optional<double> sig2_hat,
                      bool every_statistic);

  /// Sets the estimate's heterogeneity, and what applies it to other units. Returns SSR.
  double describe(Estimate& estimate) const;

 private:
  /// How far the shrunk fit is run: to rule d out, to test it, or to report it.
  enum Stage { kUnfitted, kRough, kTested, kFinal };
  void advance(Index d, Stage stage);
  /// At the present fit, with its sum of squares multiplied by `discount`. Unless `tight`, it is
  /// a lower bound that takes less time.
  double statistic(bool exact, std::optional<double> sig2_hat, bool tight,
                   double discount = 1) const;

  void fill();
  void smooth();
  void find_factors(Index d);

  /// rho: the share of the smoothed noise that the filled panel has. Unless `tight`, an upper
  /// bound that takes far less time. `smoothed` is S F.
  double noise_share(const Mat& smoothed, bool tight) const;

  const UnitSplines& splines_;
  const GappedSource& source_;
  const Cells& cells_;
  Smoother smoother_;
  Vec sizes_;            ///< u_i. Units stand in their stored order.
  Vec precisions_;       ///< c_i
  double variance_ = 0;  ///< Of the errors, from the units' own splines.
  Vec coverage_;         ///< Each period's sum of r_it.
  Smoother::Traces traces_;

  std::optional<ShrunkFit> shrunk_;  ///< Unset if every r_it is 1.
  ShrunkModel model_;
  Stage stage_ = kUnfitted;
  bool settled_ = true;

  BlockStore paths_;     ///< Z, and then sqrt(u_i) S Z_i without the additive effects.
  BySide<Mat> effects_;  ///< Of Z.
  double squares_ = 0;   ///< Of the smoothed paths.
  Eigenpairs factors_;
};

}  // namespace phtt::core
