#include "criteria/components.hpp"

#include <algorithm>
#include <cmath>

#include "criteria/scree.hpp"
#include "linalg/decompositions.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// Prevents a division by zero when the smoothed W is zero.
constexpr double kSmallestSmoothedTrace = 1e-300;
/// The test first computes at least this many components, as most panels have few factors.
constexpr Index kLeastFirstBatch = 4;
/// Each further batch is this many times larger, so that little work is repeated.
constexpr int kBatchGrowth = 3;

}  // namespace

RotatedResidual::RotatedResidual(const CrossProductSource& source, const Spline& spline,
                                 const Combination& w, const Mat* gram)
    : whole_(source.side() == Side::units), units_(source.model().units) {
  if (whole_) {
    spline.rotate(source.data(Side::periods).value().materialize(w), values_);
    energy_ = values_.colwise().squaredNorm();
  } else {
    values_ = gram != nullptr ? spline.rotate_both(*gram) : spline.rotate_both(source.gram_of(w));
    energy_ = values_.diagonal().cwiseMax(0);
  }
}

SmoothedComponents::SmoothedComponents(const RotatedResidual& residual, const Spline& spline,
                                       double spar)
    : residual_(residual),
      kept_(spline.kept(spar)),
      removed_(spline.removed(spar)),
      scale_(std::max(kept_.cwiseAbs2().dot(residual.energy_), kSmallestSmoothedTrace)) {
  const Vec weights = kept_ / std::sqrt(scale_);
  const Mat& values = residual.values_;
  solver_ = residual.whole_ ? Eigensolver(gram(weights.asDiagonal() * values.transpose()))
                            : Eigensolver(weights.asDiagonal() * values * weights.asDiagonal());
}

Mat SmoothedComponents::vectors(Index count) const { return vectors_for(solver_.values(count)); }

Mat SmoothedComponents::vectors_for(const Vec& values) const {
  Mat vectors = solver_.vectors(values);
  if (!residual_.whole_) return vectors;
  return orthonormalize(kept_.asDiagonal() * cross(residual_.values_, vectors));
}

SequentialTest SmoothedComponents::test(bool exact, double level, std::optional<double> sig2_hat,
                                        Index shown, Index most, double rounding_ss) const {
  const double periods = real(kept_.size());
  const double units = real(residual_.units_);
  const Vec squares = kept_.cwiseAbs2();
  // Scaled so that neither sum of squares underflows when spar is tiny.
  const Vec rough = (removed_ / removed_.maxCoeff()).cwiseAbs2();
  const double variance =
      sig2_hat.value_or(std::max(rough.dot(residual_.energy_) / ((units - 1) * rough.sum()),
                                 std::max(kGramRoundingShare * scale_, rounding_ss) / units));
  const double critical = normal_critical_value(level);

  // The test is not capped at d_max, so the components are found in growing batches.
  for (Index count = std::min(most, std::max<Index>(shown, kLeastFirstBatch));;
       count = std::min(most, kBatchGrowth * count)) {
    const Vec values = solver_.values(count);
    const Mat smoothed = exact ? Mat(kept_.asDiagonal() * vectors_for(values)) : Mat();
    const Mat overlaps = gram(smoothed);
    SequentialTest result;
    std::optional<Index> accepted;
    double rest = squares.dot(residual_.energy_);
    NoiseMoments noise{squares.sum(), squares.squaredNorm()};
    for (Index d = 0; d <= count && !(accepted && d > shown); ++d) {
      if (d > 0) rest -= scale_ * values[d - 1];
      if (d > 0 && exact) {  // The traces of N = S M_F S and of its square.
        const auto overlap = overlaps.col(d - 1);
        noise.trace -= overlap[d - 1];
        noise.square_trace += 2 * overlap.head(d - 1).squaredNorm() + std::pow(overlap[d - 1], 2) -
                              2 * smoothed.col(d - 1).cwiseAbs2().dot(squares);
      }
      const double share = exact ? 1 : (periods - real(d)) / periods;
      const double statistic = noise.statistic(rest / variance, units, share);
      result.statistics.push_back(statistic);
      if (!accepted && statistic <= critical) accepted = d;
    }
    if (accepted || count == most) {
      result.dimension = accepted.value_or(most);
      return result;
    }
  }
}

}  // namespace phtt::core
