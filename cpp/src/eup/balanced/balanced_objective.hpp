/// The Eup objective of a full panel, in the cheaper of two forms.
///
/// With the moments, every later step is free of the long side. When both sides are long, forming
/// them costs more than a few passes that grow a subspace. The descent sees no difference, but
/// that it must ask for its points to be refined.
#pragma once

#include "eup/balanced/subspace.hpp"

namespace phtt::core {

/// A point, and what a pass over the data has shown of it.
struct Probe {
  explicit Probe(Point at) : point(std::move(at)) {}

  Point point;
  /// The eigenvectors' largest relative residual when last measured.
  double error = 1;
  /// Whether they are accurate. Only then are the next three set, and only for a subspace.
  bool accurate = false;
  Mat vectors;
  Mat loadings;  ///< W times the vectors.
  Mat information;
};

class BalancedObjective {
 public:
  /// `d` is the most factors that will be asked for, and `fits` about how many fits will be run.
  /// `constant` makes room for one more slope, the constant's.
  BalancedObjective(const CrossProductSource& source, Index d, Index fits, bool constant, detail::Form form);

  Point at(Vec slopes, Index d) const { return {products_, std::move(slopes), d}; }
  Derivatives derivatives(const Point& point) const { return point.derivatives(products_); }

  /// The slopes with the leading eigenvectors of all variables' covariance projected out.
  Vec projected_start(Index slopes) const;

  /// Brings each probe nearer to the true objective, or finds that it is within `tolerance`.
  /// Points that were made before and are not among the probes become invalid.
  void refine(const std::vector<Probe*>& probes, double tolerance);

  /// The eigenvectors on the source's side, and <Z_p, Z_q>. Exact if the probe is accurate.
  std::pair<Mat, Mat> solution(Probe& probe, const Derivatives& derivatives);

 private:
  void use_moments();
  /// One pass. Sets the probes' errors, and gives the residuals that are above `tolerance`.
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
