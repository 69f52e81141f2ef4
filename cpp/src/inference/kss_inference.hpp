/// Robust and clustered errors of KSS: V = B^-1 H B^-1, where H sums scores of a_i = A_i X_i.
#pragma once

#include "inference/meat.hpp"
#include "inference/sandwich.hpp"
#include "spline/spline.hpp"

namespace phtt::core {

/// The steps that are the same with and without gaps.
class KssSandwich {
 public:
  /// Checks the options. `products` is B. The estimate and the coordinates must outlive this.
  KssSandwich(const Estimate& estimate, const InferenceOptions& options,
              const Coordinates& coordinates, In products);

  Shape shape() const { return meat_.shape(); }
  /// A clustered score takes W itself in place of the residuals, so it does not depend on d.
  bool needs_residuals() const { return !clustered_; }
  /// As Meat::add. `z` holds the a_i, and gets a block for the intercept here.
  void add(Mat& sums, Index first_unit, Mat& z, In residuals) const;

  /// `clusters` counts those that have a score.
  Inference finish(const Mat& sums, Index clusters, Index df_resid) const;

 private:
  const Estimate& estimate_;
  const Coordinates& coordinates_;
  ErrorType type_;
  bool clustered_;
  bool small_sample_;
  Mat bread_;
  Meat meat_;
};

/// On a full panel, in one pass. The sums of separate sets of units add up.
class BalancedKssInference {
 public:
  /// All arguments must outlive this.
  BalancedKssInference(const CrossProductSource& source, const Estimate& estimate,
                       const InferenceOptions& options);

  /// The options' cluster labels must refer to these units.
  Mat accumulate(const Within& units) const;
  Inference finish(const Mat& sums) const;

 private:
  const CrossProductSource& source_;
  const Estimate& estimate_;
  const InferenceOptions& options_;
  Spline spline_;
  Vec rough_;
  KssSandwich sandwich_;
};

/// The estimate must have its data. The clusters are those of the kept units.
Inference kss_inference(const Estimate& estimate, const InferenceOptions& options);

}  // namespace phtt::core
