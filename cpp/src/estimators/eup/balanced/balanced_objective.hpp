/// The Eup objective of a full panel, in the cheaper of two forms.
///
/// The moments form computes all cross products once, after which a step's cost does not depend on
/// the panel's longer side. If both sides are long, it is cheaper to grow a subspace by a few
/// passes over the data. The descent treats both alike, and calls refine() for accurate points.
#pragma once

#include "estimators/eup/balanced/subspace.hpp"
#include "estimators/eup/search.hpp"

namespace phtt::core {

/// A point, with the accuracy of its eigenvectors as measured by a pass over the data.
struct Probe {
  explicit Probe(Point at) : point(std::move(at)) {}

  Point point;
  /// The eigenvectors' largest relative residual when last measured.
  double error = 1;
  /// Each eigenvalue's residual |W'W u - lambda u| then, which bounds its error. Empty if exact.
  Vec residual_norms;
  /// Whether the eigenvectors are accurate. The next three fields are set only if they are, and
  /// only in the subspace form.
  bool accurate = false;
  Mat vectors;
  Mat loadings;  ///< W times the vectors.
  Mat information;
};

class BalancedObjective {
 public:
  /// `d` is the most factors that will be asked for, and `fits` about how many fits will be run.
  /// `constant` makes room for one more slope, the constant's.
  BalancedObjective(const CrossProductSource& source, Index d, Index fits, bool constant,
                    detail::Form form);

  /// The moments form, on the cross products of a part of the source.
  BalancedObjective(const CrossProductSource& source, Products products)
      : source_(source), constant_(false), products_(std::move(products)) {}

  Point at(Vec slopes, Index d) const { return {products_, std::move(slopes), d}; }
  Derivatives derivatives(const Point& point) const { return point.derivatives(products_); }

  /// The least squares slopes after projecting out all variables' leading principal components.
  Vec projected_start(Index slopes) const {
    return off_start_.size() == 0 ? Vec(Vec::Zero(slopes))
                                  : core::projected_start(off_start_, slopes);
  }
  /// The regressors' inner products after that projection. There must be factors.
  Mat projected_gram() const {
    const Index regressors = source_.model().regressors();
    return off_start_.block(1, 1, regressors, regressors);
  }

  /// Improves each probe's eigenvectors, or marks it accurate if they are within `tolerance`.
  /// Earlier points that are not among the probes become invalid.
  void refine(const std::vector<Probe*>& probes, double tolerance);

  /// The eigenvectors on the source's side, and <Z_p, Z_q>. Exact if the probe is accurate.
  std::pair<Mat, Mat> solution(Probe& probe, const Derivatives& derivatives);

 private:
  void use_moments();
  /// Makes one pass over the data and sets the probes' errors. Returns the eigenvector residuals
  /// W'W u - lambda u whose relative size is above `tolerance`.
  Mat measure(const std::vector<Probe*>& probes, double tolerance);

  const CrossProductSource& source_;
  bool constant_;
  /// Once passes have cost as much as the moments would, the moments take over.
  double work_limit_ = 0;
  std::unique_ptr<Subspace> subspace_;
  Products products_;
  Mat off_start_;  ///< The variables' inner products after the projected start's projection.
};

}  // namespace phtt::core
