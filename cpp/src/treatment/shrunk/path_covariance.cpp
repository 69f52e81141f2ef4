#include "treatment/shrunk/path_covariance.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// No eigenvalue counts as less than this share of the largest.
constexpr double kLeastEigenvalue = 1e-12;
/// An AIC that is higher by this much for each period is nearly as good. One factor costs about 2.
constexpr double kNearlyAsGood = 1.2;

/// White noise comes first.
std::vector<ErrorShape> candidate_shapes() {
  std::vector<ErrorShape> shapes;
  for (const double ar : {0.0, 0.4, 0.7, 0.9}) {
    for (const double ma : {-1.0, -0.85, -0.65, -0.35, 0.0}) shapes.push_back({ar, ma});
  }
  shapes.pop_back();  // (0.9, 0) is all but twice integrated, and would mimic any smooth factor.
  return shapes;
}

/// The paths' moments, in the form that makes their eigenproblem the smaller.
struct PathMoments {
  explicit PathMoments(const Mat& paths)
      : root(paths), moments(paths.rows() < paths.cols() - 1 ? Mat() : gram(paths)) {}

  const Mat& root;
  Mat moments;  ///< Empty if the root has fewer rows than a whitened path has entries.
};

/// The leading eigenvalues of the whitened moments.
class WhitenedSpectrum {
 public:
  WhitenedSpectrum(const PathMoments& paths, ErrorShape shape, Index most)
      : size_(paths.root.cols() - 1) {
    const Whitener whitener(shape, paths.root.cols());
    Mat matrix;
    if (paths.moments.size() == 0) {
      columns_ = transposed(whitener.whiten(paths.root));
      matrix = gram(columns_);
    } else {
      matrix = mirrored(whitener.whiten(transposed(whitener.whiten(paths.moments))));
    }
    trace_ = matrix.trace();
    solver_ = Eigensolver(matrix);
    values_ = solver_.values(std::max<Index>(most, 1));
    floor_ = kLeastEigenvalue * values_[0];
  }

  double value(Index j) const { return std::max(values_[j], floor_); }
  /// The mean of the eigenvalues after the first k.
  double noise(Index k) const {
    return std::max((trace_ - values_.head(k).sum()) / real(size_ - k), floor_);
  }
  Mat vectors(Index k) const {
    const Mat found = solver_.vectors(values_.head(k));
    return columns_.size() > 0 ? orthonormalize(product(columns_, found)) : found;
  }

 private:
  Index size_;
  Mat columns_;  ///< The whitened root, if the eigenproblem is that of its inner products.
  Eigensolver solver_;
  Vec values_;
  double trace_ = 0;
  double floor_ = 0;
};

}  // namespace

// Sampling inflates an eigenvalue and turns its vector. The strength is the shrinker that is best
// for a spiked covariance (docs/reference/methods.md).
PathCovariance::PathCovariance(const Mat& root, Index count, ErrorShape errors, Index factors)
    : shape(errors), strengths(factors) {
  const WhitenedSpectrum spectrum(PathMoments(root), shape, factors);
  directions = spectrum.vectors(factors);
  noise = spectrum.noise(factors);
  const double ratio = real(root.cols() - 1) / real(count);
  for (Index j = 0; j < factors; ++j) {
    const double above = std::max(spectrum.value(j) / noise - 1 - ratio, 0.0);
    strengths[j] = noise * std::sqrt(std::max(above * above - 4 * ratio, 0.0));
  }
}

Mat PathCovariance::precision() const {
  const Whitener whitener(shape, periods());
  Mat whitened = whitener.whiten(Mat::Identity(periods(), periods()));
  const Vec shares = strengths.array() / (strengths.array() + noise);
  add_outer(whitened, product(whitened, directions) * shares.asDiagonal(), directions, -1);
  return mirrored(whitener.adjoint(whitened) / noise);
}

Mat PathCovariance::factor_paths() const {
  return transposed(Whitener(shape, periods()).paths_of(transposed(directions)));
}

CovarianceChoice choose_covariance(const Mat& root, Index count, const CovarianceLimits& limits) {
  const Index most = limits.most_factors;
  if (limits.shape && limits.fewest_factors == most) return {*limits.shape, most};
  const std::vector<ErrorShape> shapes =
      limits.shape ? std::vector{*limits.shape} : candidate_shapes();
  const PathMoments moments(root);
  const Index size = root.cols() - 1;
  Mat aic(count_of(shapes), most + 1);
  const double work = real(size) * std::pow(real(std::min(size, root.rows())), 2) + 1e5;
  parallel_for(aic.rows(), 4 * work * real(aic.rows()), [&](Index s) {
    checkpoint();
    const WhitenedSpectrum spectrum(moments, shapes[s], most);
    double logs = 0;
    for (Index k = 0; k <= most; ++k) {
      if (k > 0) logs += std::log(spectrum.value(k - 1));
      aic(s, k) = real(count) * (logs + real(size - k) * std::log(spectrum.noise(k))) +
                  real(k * (2 * size - k + 1));
    }
  });
  const auto allowed = aic.rightCols(most + 1 - limits.fewest_factors);
  Index shape = 0;
  Index further = 0;
  const double lowest = allowed.minCoeff(&shape, &further);
  CovarianceChoice choice{shapes[shape], limits.fewest_factors + further};
  if (shape > 0 && allowed.row(0).minCoeff(&further) < lowest + kNearlyAsGood * real(size))
    choice.white_noise_factors = limits.fewest_factors + further;
  return choice;
}

}  // namespace phtt::core
