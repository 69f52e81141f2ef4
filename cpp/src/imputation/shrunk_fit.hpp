/// The shrunk fit: a factor model whose loadings are random (Tipping and Bishop 1999).
///
/// Given the slopes, w_it = theta_t + alpha_i + f_t' l_i + e_it, where (l_i, alpha_i) is normal. A
/// unit's values are their posterior means, so one with few cells is drawn towards the typical
/// unit. The EM algorithm finds the maximum of the likelihood.
#pragma once

#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

/// The parameters, in working coordinates. Unit i has the path theta + design z_i, and z_i is
/// normal with covariance I. Writing the prior so keeps it usable when a factor fades to nothing.
struct ShrunkModel {
  Mat design;  ///< T x k: the factors, then a constant column if units have effects.
  Vec mean;    ///< Of z_i.
  Vec theta;   ///< Zero without time effects.
  double variance = 0;
};

/// A shrunk fit in the outcome's units. The effects are empty if the model has none.
struct Decomposition {
  Mat factors;
  Mat loadings;
  Vec individual_effects;
  Vec time_effects;
};

class ShrunkFit {
 public:
  /// For W at the working `slopes`. `source` must outlive this. Its rows are the side that is
  /// random, and are called units here. Only the variance is of use if they are really the periods.
  ShrunkFit(const GappedSource& source, const Vec& slopes);
  /// Changes W.
  void set_slopes(const Vec& slopes);

  const GappedSource& source() const { return source_; }
  Index dimension(const ShrunkModel& model) const { return model.design.cols() - unit_effects_; }

  /// Starts from the principal components of W, with zeros in the gaps.
  ShrunkModel start(Index d) const;
  /// Starts from a least squares fit and its error variance.
  ShrunkModel start(const Decomposition& fit, double variance) const;
  /// Drops the weakest factor.
  ShrunkModel reduced(const ShrunkModel& model) const;

  /// One step of EM, which returns the relative change in the variance. With `shrink_periods`, the
  /// factors of a period that has few units are drawn towards those of the other periods.
  double step(ShrunkModel& model, bool shrink_periods) const;
  /// Steps, shrinking the periods too, until the variance has settled. Says whether it did.
  bool converge(ShrunkModel& model) const;

  Decomposition posterior(const ShrunkModel& model) const;
  Fit::Internal::UnitPrior prior(const ShrunkModel& model) const;

 private:
  struct Posterior;
  Posterior posterior_of(const ShrunkModel& model, const Mat& pairs, Block block) const;
  void fit_periods(ShrunkModel& model, const Mat& moments, const Mat& sums, bool shrink) const;
  void add_period_prior(const ShrunkModel& model, Mat& matrices, Mat& right) const;

  const GappedSource& source_;
  Index unit_effects_;  ///< 1 if the model has them, else 0.
  Index time_effects_;
  Vec slopes_;
  std::vector<Mat> weighted_;  ///< Each block of W, times the weights.
  Vec units_seen_;             ///< In each period.
  double squares_ = 0;         ///< W's weighted sum of squares.
  /// W holds the individual effects less their mean, and no time effects. These are the parts left
  /// out, and the variance of the part kept.
  double unit_level_ = 0;
  Vec removed_time_;
  double unit_variance_ = 0;
};

}  // namespace phtt::core
