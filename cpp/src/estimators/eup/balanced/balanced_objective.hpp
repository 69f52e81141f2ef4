/// The Eup objective of a full panel, in the cheapest of three forms.
///
/// The moments form computes all cross products once, after which a step's cost does not depend on
/// the panel's longer side. With many regressors, it is cheaper to read a stored copy of the data
/// at each step. If both sides are long, it is cheaper to grow a subspace by a few passes over the
/// data. The descent treats all alike, and calls refine() for accurate points.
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

  /// Changes the form if that pays for this many more fits. Earlier points become invalid.
  void expect(Index d, Index fits);
  /// Whether descents share their passes over the data.
  bool shares_passes() const { return subspace_ != nullptr; }
  /// The work of one step, if descents should share the threads, and 0 if each step can use them
  /// all.
  double step_work() const;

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
  /// Changes to the moments or to the stored copy.
  void use_whole_side();
  /// Makes one pass over the data and sets the probes' errors. Returns the eigenvector residuals
  /// W'W u - lambda u whose relative size is above `tolerance`.
  Mat measure(const std::vector<Probe*>& probes, double tolerance);

  const CrossProductSource& source_;
  bool constant_;
  bool stores_ = false;  ///< Whether the stored copy is cheaper than the moments.
  /// Once the subspace has cost as much as the cheaper of those would, that one takes over.
  double work_limit_ = 0;
  std::unique_ptr<Subspace> subspace_;
  Products products_;
  Mat off_start_;  ///< The variables' inner products after the projected start's projection.
};

}  // namespace phtt::core
