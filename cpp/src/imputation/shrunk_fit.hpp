/// The shrunk fit: a factor model whose loadings are random (Tipping and Bishop 1999).
///
/// Given the slopes, w_it = b_t' z_i + h_t' a_i + f_t' l_i + gamma_c + e_it, where (l_i, a_i) is
/// normal. A unit's values are their posterior means, so one with few cells is drawn towards the
/// typical unit. The EM algorithm finds the maximum of the likelihood.
#pragma once

#include "estimate/estimate.hpp"
#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

/// The parameters, in working coordinates. Unit i has the path theta z_i + design c_i, and c_i is
/// normal with covariance I. Writing the prior so keeps it usable when a factor fades to nothing.
struct ShrunkModel {
  Mat design;  ///< T x (d + p): the factors, then columns that span the known factors.
  Vec mean;    ///< Of c_i.
  Mat theta;   ///< The b_t, one a row. The first column is the level, or zero if there is none.
  double variance = 0;
  Vec levels = {};  ///< The categories' effects, as CellLevels joins them.
};

/// EM has converged once the variance changes by less than this share, twice in a row. Predictions
/// then move by far less than the errors' standard deviation.
inline constexpr double kShrunkTolerance = 1e-6;

class ShrunkFit {
 public:
  /// For W at the working `slopes`. `source` must outlive this. Its rows are the side that is
  /// random, and are called units here. Only the variance is of use if they are really the periods.
  /// `precisions`, if given, multiply the weights of the stored rows.
  ShrunkFit(const GappedSource& source, const Vec& slopes, Vec precisions = {});
  /// Changes W.
  void set_slopes(const Vec& slopes);

  const GappedSource& source() const { return source_; }
  Index dimension(const ShrunkModel& model) const {
    return model.design.cols() - known_factors_.cols();
  }

  /// Starts from the principal components of W, with zeros in the gaps.
  ShrunkModel start(Index d) const;
  /// Starts from a least squares fit and its error variance.
  ShrunkModel start(const Heterogeneity& fit, double variance) const;
  /// Drops the weakest factor.
  ShrunkModel reduced(const ShrunkModel& model) const;

  /// One step of EM, which returns the relative change in the variance. With `shrink_periods`, the
  /// factors of a period that has few units are drawn towards those of the other periods.
  double step(ShrunkModel& model, bool shrink_periods) const;
  /// Steps, shrinking the periods too, until the variance has settled. Says whether it did. If it
  /// `resumes` a fit that has roughly converged, it uses momentum from the start.
  bool converge(ShrunkModel& model, double tolerance = kShrunkTolerance,
                bool resumes = false) const;

  /// Both are in the units of the outcome.
  Heterogeneity posterior(const ShrunkModel& model) const;
  UnitPrior prior(const ShrunkModel& model) const;

  /// For a block's units, the error variance times the inverse of the covariance of c_i.
  SmallSystems precisions(const ShrunkModel& model, const ColumnTerms& pairs, Block block) const;
  /// The products of pairs among the columns of the design and of theta.
  ColumnTerms pairs_of(const ShrunkModel& model) const;

 private:
  struct Posterior;
  struct Scratch;
  void weigh_rows(Block block, Out values) const;
  /// The block of W less the categories' effects, times the weights.
  const Mat& weighted(const ShrunkModel& model, Block block, Scratch& scratch) const;
  Posterior posterior_of(const ShrunkModel& model, const ColumnTerms& pairs, Block block,
                         const Mat& values) const;
  void fit_levels(ShrunkModel& model, const Mat& means) const;
  Mat fold_known_loadings(ShrunkModel& model, const Mat& means) const;
  void fit_periods(ShrunkModel& model, const Mat& moments, const Mat& sums, bool shrink) const;
  void add_period_prior(const ShrunkModel& model, Mat& matrices, Mat& right) const;

  const GappedSource& source_;
  Mat known_factors_;
  bool has_level_;        ///< Whether the periods have one.
  Index period_effects_;  ///< How many each period has.
  Mat known_loadings_;    ///< In the stored order. The first are ones, even without a level.
  Vec row_precisions_;
  Vec slopes_;
  std::vector<Mat> weighted_;  ///< Each block of W, times the weights.
  Vec units_seen_;             ///< In each period.
  double squares_ = 0;         ///< W's weighted sum of squares.
  /// W holds the units' effects less their means, and not the periods'. These are the parts left
  /// out, and the variances of the part kept.
  Vec unit_means_;
  Mat removed_theta_;
  Vec removed_levels_;
  Vec unit_variances_;
};

}  // namespace phtt::core
