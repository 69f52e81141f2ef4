#include "spline/filter.hpp"

#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "spline/knots.hpp"

namespace phtt::core {
namespace {

/// Over a long run of zeros, the filter's state would decay to subnormal numbers, on which
/// processors are slow. A ripple of this size in every series prevents that.
constexpr double kRipple = 1e-100;
/// The step in ln spar of the numerical derivatives. The traces then have six correct digits or
/// more.
constexpr double kDerivativeStep = 0.02;

}  // namespace

void SplineFilter::set(const Vec& knots, In weights, const Vec& spars) {
  steps_ = steps_of(knots);
  gains_.resize(weights.rows(), 3 * weights.cols());
  const Vec softness = spars.cwiseInverse();
  Mat state(weights.rows(), 3);
  kernel().spline_gains(source_of(weights), steps_.data(), softness.data(), target_of(gains_),
                        state.data());
}

void SplineFilter::innovate(In values, In less, Out out) const {
  Mat state(out.rows(), 2);
  kernel().spline_innovations(gains(), steps_.data(),
                              {values.size() > 0 ? values.data() : nullptr, values.outerStride()},
                              less.data(), target_of(out), state.data());
}

void SplineFilter::to_residuals(Out innovations) const {
  Mat state(innovations.rows(), 2);
  kernel().spline_residuals(gains(), steps_.data(), target_of(innovations), state.data());
}

Mat SplineFilter::traces(In noise) const {
  Mat state(noise.rows(), 8);
  kernel().spline_traces(gains(), steps_.data(), source_of(noise), noise.cols(), target_of(state));
  return state.leftCols(2);
}

Smoother::Smoother(Vec knots, double spar)
    : knots_(std::move(knots)), spar_(spar), ripple_(Vec::Zero(knots_.size())) {
  filter_.set(knots_, Mat::Ones(1, knots_.size()), Vec::Constant(1, spar));
  for (Index t = 0; t < ripple_.size(); t += 2) ripple_[t] = kRipple;
}

void Smoother::smooth_rows(Out series, Mat& scratch) const {
  scratch.resize(series.rows(), series.cols());
  filter_.innovate(series, ripple_, scratch);
  filter_.to_residuals(scratch);
  add_scaled(series, scratch, -1);
}

Mat Smoother::times(In columns) const {
  Mat rows = transposed(columns);
  Mat scratch;
  if (rows.size() > 0) smooth_rows(rows, scratch);
  return transposed(rows);
}

// The derivative of S in ln spar is S^2 - S. So higher powers follow from the traces at five
// values of spar.
Smoother::Traces Smoother::traces(const Vec& weights) const {
  Vec spars(5);
  Vec first(5);
  Vec second(5);
  for (Index k = 0; k < 5; ++k) spars[k] = spar_ * std::exp(kDerivativeStep * real(k - 2));
  first << 1, -8, 0, 8, -1;
  second << -1, 16, -30, 16, -1;
  first /= 12 * kDerivativeStep;
  second /= 12 * kDerivativeStep * kDerivativeStep;

  const Mat ones = Mat::Ones(5, knots_.size());
  SplineFilter filter;
  filter.set(knots_, ones, spars);
  const Mat rough = filter.traces(ones);
  const Vec squares = rough.col(1) - 2 * rough.col(0) + Vec::Constant(5, real(knots_.size()));
  const Vec removed = filter.traces(outer(Vec::Ones(5), weights)).col(0);
  return {squares[2], squares[2] + (5 * inner(first, squares) + inner(second, squares)) / 6,
          weights.sum() - removed[2] - inner(first, removed)};
}

}  // namespace phtt::core
